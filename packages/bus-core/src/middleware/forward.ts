/** Sends a handler's result on, before its task is acknowledged or its request answered. */
import type { MessageBus } from "../api.js";
import type { MessageDefinition, Params } from "../bus/contracts.js";
import { checkSubject } from "../bus/subject.js";
import { ValidationError } from "../errors.js";
import { quote, toToken } from "../names.js";
import type { ForwardTarget } from "./forward-target.js";

interface Source {
  /** The same at each attempt, so that a topic or queue takes a repeat for a duplicate. */
  readonly identity: string;
  readonly correlationId: string | undefined;
  readonly key?: string | undefined;
  readonly params?: Params<string> | undefined;
}

export type Forward = (result: unknown, from: Source) => Promise<void>;

/** `parts` are the named parts that the handled subject has to give. */
export function forwarder(
  bus: MessageBus,
  targets: readonly ForwardTarget[],
  parts: readonly string[] = [],
): Forward {
  const senders = targets.map((to): Forward => {
    if (typeof to === "string") {
      checkSubject(to);
      return (result, { correlationId }) => bus.publish(to, result, { correlationId });
    }
    if (to.kind === "message") return toSubject(bus, to, parts);
    const store = to.kind === "event" ? bus.topic(to) : bus.queue(to);
    return async (result, { identity, correlationId, key }) => {
      const options = { id: toToken(identity), correlationId, key };
      await ("push" in store ? store.push(result, options) : store.publish(result, options));
    };
  });
  return async (result, from) => {
    if (result !== undefined) await Promise.all(senders.map((send) => send(result, from)));
  };
}

function toSubject(bus: MessageBus, to: MessageDefinition, parts: readonly string[]): Forward {
  const missing = to.parts.find((part) => !parts.includes(part));
  if (missing !== undefined) {
    throw new ValidationError(
      `Cannot forward to ${quote(to.name)}: what is handled has no part named ${quote(missing)}.`,
    );
  }
  return (result, { correlationId, params: given }) => {
    const params = Object.fromEntries(to.parts.map((part) => [part, given?.[part] ?? ""]));
    return bus.publish(to, result, { correlationId, params });
  };
}
