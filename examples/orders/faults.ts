import type { MessageBus } from "longship";

/** Prints the bus's own faults. What a step throws is part of its run, and is counted there. */
export function reportFaults(bus: MessageBus): void {
  bus.on("error", (error, { handler }) => {
    if (!handler) console.error(error.message);
  });
}
