/**
 * Three worker processes share a queue. One task needs a retry, and one ends as a dead letter.
 *
 *   npm run example examples/worker-pool/main.ts
 */
import { fork } from "node:child_process";
import { once } from "node:events";
import { startDemoNats } from "@longship/servers";
import { createBus, RemoteError } from "longship";
import { natsTransport } from "longship/nats";
import { thumbnails } from "./task.js";

await using server = await startDemoNats();
const pool = [1, 2, 3].map(() => fork(new URL("worker.ts", import.meta.url), [server.url]));
const exits = pool.map((worker) => once(worker, "exit"));
await Promise.all(pool.map((worker) => once(worker, "message")));

await using bus = await createBus({ transport: natsTransport({ servers: server.url }) });
const queue = thumbnails(bus);

// Push many, then collect their results. Any process could ask for them by id.
const pushed = await queue.pushMany(
  Array.from({ length: 60 }, (_, index) => ({ data: { file: `photo-${index}.jpg`, width: 320 } })),
);
const results = await Promise.all(pushed.map(({ id }) => queue.result(id)));
const workers = new Set(results.map(({ worker }) => worker));
console.log(`${results.length} thumbnails came from ${workers.size} processes`);

// Push one and wait for it, through a retry.
const retried = await queue.call({ file: "remote/map.jpg", width: 64 }, { id: "map" });
console.log(`${retried.file} came from attempt ${retried.attempt}`);

// A task that fails for good rejects its caller, and stays for someone to look at.
await queue.call({ file: "notes.txt", width: 64 }, { id: "notes" }).catch((error: unknown) => {
  if (!(error instanceof RemoteError)) throw error;
});
for await (const { id, reason, error } of queue.deadLetters.list()) {
  console.log(`dead letter ${id}: ${reason}, ${error.message}`);
}

for (const worker of pool) worker.disconnect();
await Promise.all(exits);
console.log("left in the queue:", JSON.stringify(await queue.stats()));
