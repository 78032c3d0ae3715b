/** Puts a load on a bus, and prints what came of it. It runs with a small heap and --expose-gc. */
import { setImmediate } from "node:timers/promises";
import { createBus, defineSaga, gzipCodec, msgpackCodec, openSaga, textCodec } from "longship";
import { memoryTransport } from "longship/memory";
import { natsTransport } from "longship/nats";
import { redisTransport } from "longship/redis";

const [load, url = ""] = process.argv.slice(2);

function transportTo(address) {
  if (address.startsWith("nats")) return natsTransport({ servers: address });
  return address.startsWith("redis") ? redisTransport({ url: address }) : memoryTransport();
}

async function liveHeap() {
  // What one collection frees is forgotten by the caches a turn later.
  for (let round = 0; round < 3; round++) await setImmediate().then(() => globalThis.gc());
  return process.memoryUsage().heapUsed;
}

const loads = {
  async "large values"(bus) {
    const queue = bus.queue("jobs");
    const runs = openSaga(bus, defineSaga({ name: "flow", run: () => 0 }));
    const withCodec = (codec) => (data) => bus.queue({ kind: "task", name: "q", codec }).push(data);
    const text = () => "x".repeat(100_000_000);
    const date = new Date();
    const sends = [
      [queue.push, text],
      [queue.push, () => "\0".repeat(50_000_000)],
      [queue.push, () => Array(150).fill("Ж".repeat(1_000_000))],
      [queue.push, () => Array.from({ length: 500_000 }, () => ({ date }))],
      [queue.push, () => ({ file: Buffer.alloc(150_000_000) })],
      [withCodec(msgpackCodec), text],
      [withCodec(textCodec), text],
      [withCodec(gzipCodec()), text],
      [(data) => bus.publish("news", data), text],
      [(data) => bus.topic("orders").publish(data), text],
      [(data) => runs.start(data), text],
      [(data) => runs.get("a").signal("go", data), text],
    ];
    const told = [];
    for (const [send, make] of sends) told.push(await send(make()).catch(({ name }) => name));
    return told;
  },

  /** Its parent stalls the link between the two. */
  async "unawaited pushes"(bus) {
    const queue = bus.queue("jobs");
    const data = "x".repeat(200);
    const burst = (await Promise.all(Array.from({ length: 60_000 }, () => queue.push(data))))
      .length;
    process.send("stall");
    await new Promise((resolve) => process.once("message", resolve));
    let refused = 0;
    const count = ({ name }) => (refused += name === "OverflowError" ? 1 : 0);
    for (let sent = 0; sent < 200_000; sent++) {
      queue.push(data).catch(count);
      if (sent % 1000 === 0) await setImmediate();
    }
    await setImmediate();
    return { burst, refused };
  },

  async "short-lived names"(bus) {
    const names = url ? 300 : 3000;
    let made = 0;
    const use = async () => {
      const [queue, topic] = [bus.queue(`job ${made}`), bus.topic(`job ${made++}`)];
      await Promise.all([queue.push(1, { keepResult: true }), topic.publish(1)]);
      await queue.schedules.set("nightly", { every: "1d" });
      await (await queue.pull()).ack();
      await Promise.all([queue.destroy(), topic.destroy()]);
    };
    const useMany = async (count) => {
      for (let used = 0; used < count; used += 10)
        await Promise.all(Array.from({ length: 10 }, use));
      return liveHeap();
    };
    const before = await useMany(200);
    return { bytesPerName: ((await useMany(names)) - before) / names };
  },
};

const bus = await createBus({ transport: transportTo(url), timeout: "2m" });
process.send({ result: await loads[load](bus) }, () => process.exit());
