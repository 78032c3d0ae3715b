/** One member of the pool. Its argument is the address of the NATS server. */
import { setTimeout as sleep } from "node:timers/promises";
import { createBus, PermanentError } from "longship";
import { natsTransport } from "longship/nats";
import { thumbnails } from "./task.js";

const bus = await createBus({ transport: natsTransport({ servers: process.argv.slice(2) }) });
bus.on("error", (error, { id }) => console.log(`${id ?? "worker"}: ${error.message}`));

await thumbnails(bus).work(
  async ({ data: { file, width }, attempt, signal }) => {
    if (!file.endsWith(".jpg")) throw new PermanentError("not an image"); // no retry
    if (file.startsWith("remote/") && attempt === 1) throw new Error("the share is busy");
    await sleep(50, undefined, { signal }); // stands for the real work
    return { file: file.replace(/\.jpg$/, `-${width}.jpg`), attempt, worker: process.pid };
  },
  { concurrency: 4 },
);

// Running tasks get time to finish, and the rest go back to the queue for other members.
for (const event of ["SIGTERM", "disconnect"]) {
  process.once(event, () => void bus.close({ grace: "5s" }));
}
process.channel?.unref();
process.send?.("ready");
