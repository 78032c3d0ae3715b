import { noStore } from "../pairing/no-store.js";
import type { Capabilities, Connection } from "../ports.js";

/** What a connection states. A transport that predates `capabilities` shows them in other ways. */
export function capabilitiesOf({ capabilities, store, incarnation }: Connection): Capabilities {
  return capabilities ?? { store: store !== noStore, forgetsDeliveries: incarnation !== undefined };
}
