/** Processes with and without `Connection.tracked` on one queue, as during an upgrade. */
import { redisAvailable, startRedis } from "@longship/servers";
import { createBus, objectOffload } from "longship";
import { memoryTransport } from "longship/memory";
import { redisTransport } from "longship/redis";
import { describe, expect, onTestFinished, test } from "vitest";
import { until } from "./brokers.js";
import { firstReleasePorts } from "./first-release-ports.js";

const brokers = {
  memory: () => memoryTransport(),
  async Redis() {
    const server = await startRedis();
    onTestFinished(() => server.close());
    return redisTransport({ url: server.url });
  },
};
const available = { memory: true, Redis: await redisAvailable() };

/** A bus that counts the writes that it makes to the Store. */
async function open(transport, options = {}) {
  const seen = { writes: 0, errors: [] };
  let ports;
  const connect = async (how) => {
    ports = await transport.connect(how);
    const append = ports.store.append.bind(ports.store);
    ports.store.append = (space, writes) => ((seen.writes += writes.length), append(space, writes));
    return ports;
  };
  const bus = await createBus({ transport: { connect }, ...options });
  bus.on("error", (error) => seen.errors.push(error));
  onTestFinished(() => bus.close({ grace: 0 }));
  return { ports: () => ports, seen, queue: bus.queue("jobs", { backoff: { initial: 0 } }) };
}

const inKey = (...numbers) => numbers.map((data) => ({ data, key: "k", id: `t${data}` }));

/** Runs the queue empty on every bus. The first attempt at each task fails. */
async function drain(...sides) {
  const ran = [];
  const handler = (task) => (task.attempt === 1 ? task.nack() : void ran.push(task.data));
  const workers = await Promise.all(
    sides.map(({ queue }) => queue.work(handler, { concurrency: 4 })),
  );
  const empty = { ready: 0, active: 0, delayed: 0, dead: 0 };
  await until(async () => expect(await sides[0].queue.stats()).toEqual(empty));
  await Promise.all(workers.map((worker) => worker.close()));
  return ran;
}

for (const [name, start] of Object.entries(brokers)) {
  describe.skipIf(!available[name])(`a queue on ${name}`, () => {
    test("that is tracked keeps order, retries and cancels with no write to the Store", async () => {
      const side = await open(await start());
      await side.queue.pushMany(inKey(1, 2, 3));
      expect(await drain(side)).toEqual([1, 2, 3]);
      expect(side.seen).toEqual({ writes: 0, errors: [] });
      await side.queue.pushMany(inKey(4, 5));
      await side.queue.cancel("t5");
      expect(await drain(side)).toEqual([4]);
      // The one write is the result that tells a waiter of the cancel.
      expect(side.seen).toEqual({ writes: 1, errors: [] });
    });

    test("that an old process created keeps one order for old and new producers", async () => {
      const transport = await start();
      const [old, fresh] = [await open(firstReleasePorts(transport)), await open(transport)];
      for (const n of [1, 2, 3, 4, 5, 6]) await (n % 2 ? old : fresh).queue.pushMany(inKey(n));
      await old.queue.cancel("t4");
      await fresh.queue.cancel("t5");
      expect(await drain(fresh, old)).toEqual([1, 2, 3, 6]);
      expect([old.seen.errors, fresh.seen.errors]).toEqual([[], []]);
    });

    test("that is tracked strands no task of a producer that cannot track", async () => {
      const transport = await start();
      const [old, fresh] = [await open(firstReleasePorts(transport)), await open(transport)];
      await fresh.queue.push(0);
      await old.queue.pushMany(inKey(1, 2, 3));
      await old.queue.cancel("t2");
      expect((await drain(fresh)).filter(Boolean)).toEqual([1, 3]);
    });

    test("is tracked once it has been destroyed, and a new process creates it again", async () => {
      const transport = await start();
      const [old, fresh] = [await open(firstReleasePorts(transport)), await open(transport)];
      await old.queue.pushMany(inKey(1));
      await fresh.queue.pushMany(inKey(2));
      expect(fresh.seen.writes).toBeGreaterThan(0);
      await fresh.queue.destroy();
      fresh.seen.writes = 0;
      await fresh.queue.pushMany(inKey(3, 4));
      expect([await drain(fresh), fresh.seen.writes]).toEqual([[3, 4], 0]);
    });

    test("that another process has made anew keeps one order for a producer that never saw that", async () => {
      const transport = await start();
      const sides = [firstReleasePorts(transport), transport, transport].map((it) => open(it));
      const [old, stale, fresh] = await Promise.all(sides);
      await old.queue.push(0);
      await stale.queue.pushMany(inKey(0));
      await fresh.queue.destroy();
      await fresh.queue.pushMany(inKey(1));
      await stale.queue.pushMany(inKey(2, 3));
      await fresh.queue.pushMany(inKey(4));
      expect(await drain(fresh)).toEqual([1, 2, 3, 4]);

      await old.queue.destroy();
      await old.queue.pushMany(inKey(5));
      await stale.queue.pushMany(inKey(6, 7));
      expect(await drain(old)).toEqual([5, 6, 7]);
    });

    test("that was untracked stays so when the broker loses it, behind the keys that survive", async () => {
      const transport = await start();
      const [old, fresh] = [await open(firstReleasePorts(transport)), await open(transport)];
      await old.queue.pushMany(inKey(1, 2));
      await fresh.queue.pushMany(inKey(3));
      await fresh.ports().queues.destroy("LS_longship__queue__jobs");
      for (const n of [4, 5]) await fresh.queue.pushMany(inKey(n));
      expect(await drain(fresh, old)).toEqual([1, 2, 3, 4, 5]);
    });

    test("that is tracked releases the payloads of blocked and delayed tasks with it", async () => {
      const largePayloads = objectOffload({ threshold: 100 });
      const { ports, queue } = await open(await start(), { largePayloads });
      const data = "x".repeat(1000);
      await queue.pushMany(
        [{ key: "k" }, { key: "k" }, { delay: "1h" }].map((it) => ({ data, ...it })),
      );
      const { store } = ports();
      const [bucket] = await store.list("OBJ_");
      const objects = async () => (await store.read(bucket, "M.", { after: 0, limit: 9 })).length;
      expect(await objects()).toBe(3);
      await queue.destroy();
      expect(await objects()).toBe(0);
    });
  });
}
