/** Takes ten tasks, says so, and never finishes them. */
import { createBus } from "@longship/bus-core";
import { redisTransport } from "../src/index.js";

const bus = await createBus({
  transport: redisTransport({ url: process.argv[2] }),
  name: "doomed",
});
let held = 0;
await bus
  .queue("jobs", { lease: "2s" })
  .work(() => new Promise(() => ++held === 10 && console.log("holding")), { concurrency: 10 });
