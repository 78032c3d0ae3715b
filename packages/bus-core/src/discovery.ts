/** What exists on the broker, for tools that have none of a service's definitions. */
import type { MessageBus } from "./api.js";
import type { CallOptions } from "./options.js";
import { listNames } from "./runtime/directory.js";
import { runtimeOf } from "./runtime/runtime.js";

/** The names of the namespace's queues, sorted. One exists from its first task, worker or schedule. */
export async function listQueues(bus: MessageBus, options?: CallOptions): Promise<string[]> {
  return listNames(runtimeOf(bus), "queue", options);
}

/** The names of the namespace's topics, sorted. One exists from its first event or group. */
export async function listTopics(bus: MessageBus, options?: CallOptions): Promise<string[]> {
  return listNames(runtimeOf(bus), "topic", options);
}
