import type { CallOptions, MessageBus } from "@longship/bus-core";
import { listNames, runtimeOf } from "@longship/bus-core/internal";

/** The names of the namespace's sagas, sorted. One exists from its first run or worker. */
export async function listSagas(bus: MessageBus, options?: CallOptions): Promise<string[]> {
  return listNames(runtimeOf(bus), "saga", options);
}
