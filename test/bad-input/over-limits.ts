/** Sends values that are past each limit, and prints what it is told. It runs with a small heap. */
import { createBus } from "longship";
import { memoryTransport } from "longship/memory";

const wrap = (depth, around, core) => Array.from({ length: depth }).reduce(around, core);
const headers = (count, value) =>
  Object.fromEntries(Array.from({ length: count }, (_, index) => [`h${index}`, value]));

await using bus = await createBus({ transport: memoryTransport() });
const queue = bus.queue("jobs");
const sends = {
  "deep, within": () => queue.push(wrap(256, (inner) => [inner], 0)),
  "headers, within": () => queue.push(0, { headers: headers(100, "x".repeat(160)) }),
  "id, within": () => queue.push(0, { id: "名".repeat(1024) }),
  "subject, within": () => bus.publish("a".repeat(255), 0),
  deep: () => queue.push(wrap(200_000, (inner) => [inner], 0)),
  large: () => queue.push("x".repeat(20_000_000)),
  sparse: () => queue.push(new Array(2 ** 32 - 1)),
  doubling: () => queue.push(wrap(60, (inner) => [inner, inner], 0)),
  "doubling dates": () => queue.push(wrap(60, (inner) => [inner, inner], new Date())),
  "many dates": () => queue.push(new Array(5_000_000).fill(undefined)),
  "repeated text": () => queue.push(new Array(5000).fill("x".repeat(1_000_000))),
  "repeated names": () => queue.push(new Array(5000).fill({ ["x".repeat(1_000_000)]: 0 })),
  "repeated bytes": () => queue.push(new Array(5000).fill(new Uint8Array(1_000_000))),
  "many headers": () => queue.push(0, { headers: headers(100_000, "") }),
  "long header": () => queue.push(0, { headers: headers(1, "x".repeat(20_000_000)) }),
  id: () => queue.push(0, { id: "x".repeat(20_000_000) }),
  name: () => bus.queue("x".repeat(20_000_000)),
  subject: () => bus.publish("a.".repeat(10_000_000), 0),
};
const told = {};
for (const [name, send] of Object.entries(sends)) {
  told[name] = await Promise.resolve()
    .then(send)
    .then(() => "sent", String);
}
console.log(JSON.stringify({ ...told, stored: await queue.len() }));
