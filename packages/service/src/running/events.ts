import type { ErrorContext, MessageBus } from "@longship/bus-core";
import type { Logger } from "../logger.js";
import { fieldsOf, type RunningRoute } from "./running-route.js";

/** Logs what the bus reports, and counts it for its route. The returned function ends that. */
export function logEvents(bus: MessageBus, log: Logger, routes: readonly RunningRoute[]) {
  const onError = (error: Error, context: ErrorContext) => {
    const { id, handler } = context;
    for (const route of routes) if (!handler && route.concerns(context)) route.meter.note(error);
    log.error({ err: error, ...fieldsOf(context), id }, handler ? "Handler failed" : "Bus error");
  };
  const onDisconnect = () => log.warn("Lost the broker");
  const onReconnect = () => log.info("Reached the broker again");
  bus.on("error", onError).on("disconnect", onDisconnect).on("reconnect", onReconnect);
  return () => {
    bus.off("error", onError).off("disconnect", onDisconnect).off("reconnect", onReconnect);
  };
}
