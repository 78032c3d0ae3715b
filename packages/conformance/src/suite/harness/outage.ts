import { ConnectionError, LeaseLostError, TimeoutError } from "@longship/bus-core";

/** What a bus may report about work that an outage cut short. */
export const OUTAGE_ECHOES = [ConnectionError, TimeoutError, LeaseLostError];
