import { defineTask, type MessageBus } from "longship";
import { z } from "zod";

const thumbnail = defineTask("thumbnail", {
  input: z.object({ file: z.string(), width: z.int().positive() }),
  output: z.object({ file: z.string(), attempt: z.int(), worker: z.int() }),
});

/** Producers and workers open the queue alike. */
export function thumbnails(bus: MessageBus) {
  return bus.queue(thumbnail, { attempts: 3, backoff: { initial: "100ms" }, timeout: "30s" });
}
