/** The worker that bench/delayed.ts measures. It needs `--expose-gc`, and a server's address. */
import { createBus } from "longship";
import { natsTransport } from "longship/nats";
import { measureMemory } from "./measures.js";

const bus = await createBus({ transport: natsTransport({ servers: process.argv.slice(2) }) });
let left = 0;
await bus.queue("bench").work(
  () => {
    if (--left === 0) process.send?.("done");
  },
  { concurrency: 100 },
);

// A number is how many tasks to expect.
process.on("message", (message: number | "memory") => {
  if (message !== "memory") left += message;
  else process.send?.(measureMemory());
});
process.once("disconnect", () => void bus.close());
process.send?.("ready");
