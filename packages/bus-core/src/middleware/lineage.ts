import { AsyncLocalStorage } from "node:async_hooks";
import type { Incoming, Middleware } from "./api.js";

/**
 * Gives whatever a handler sends the `correlationId` of what it handles, and that thing's id as its
 * `causationId`. What has no cause starts a correlation with its own id.
 */
export function lineage(): Middleware {
  const handling = new AsyncLocalStorage<Pick<Incoming, "id" | "correlationId">>();
  return {
    handle: ({ id, correlationId }, next) => handling.run({ id, correlationId }, next),
    send(outgoing, next) {
      const cause = outgoing.run ?? handling.getStore();
      outgoing.correlationId ??= cause?.correlationId ?? cause?.id ?? outgoing.id;
      outgoing.causationId ??= cause?.id;
      return next();
    },
  };
}
