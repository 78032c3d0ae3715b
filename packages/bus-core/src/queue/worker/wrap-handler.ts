/** Puts forwarding and middleware around a user's handler of tasks or events. */
import type { Incoming } from "../../middleware/api.js";
import { forwarder } from "../../middleware/forward.js";
import type { ForwardTarget } from "../../middleware/forward-target.js";
import type { Delivery } from "../consume/delivery.js";
import { uidOf } from "../record.js";
import type { QueueScope } from "../scope.js";
import type { Handle } from "./handler-call.js";

/** With neither in use, it gives `handle` itself. */
export function wrapHandler(
  scope: QueueScope,
  targets: readonly ForwardTarget[] | undefined,
  handle: Handle,
): Handle {
  const { chain } = scope.runtime;
  const inner = targets ? forwarding(scope, targets, handle) : handle;
  if (!chain.handles) return inner;
  return (delivery, call) => chain.handle(incomingOf(delivery), () => inner(delivery, call));
}

function forwarding(scope: QueueScope, targets: readonly ForwardTarget[], handle: Handle): Handle {
  const forward = forwarder(scope.runtime.bus, targets);
  return async (delivery, call) => {
    const result = await handle(delivery, call);
    // It has timed out, lost its lease, or settled its task in some way of its own.
    if (delivery.settling || delivery.aborted) return result;
    const { head } = delivery.leased;
    const { correlationId, key } = head;
    await forward(result, { identity: `${scope.name} ${uidOf(head)}`, correlationId, key });
    return result;
  };
}

function incomingOf({ task, leased: { head }, scope }: Delivery): Incoming {
  const { name, group } = scope.owner;
  const { id, data, headers, attempt, correlationId, causationId } = task;
  const { kind } = scope;
  const readyAt = new Date(head.due ?? head.at);
  return { kind, name, group, id, data, headers, attempt, correlationId, causationId, readyAt };
}
