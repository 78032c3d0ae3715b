import { BrokerError, QueueFullError } from "@longship/bus-core";
import { type RedisServer, startRedis } from "@longship/servers";
import { openBucket, openSaga } from "longship";
import { expect, it } from "vitest";
import { firstReleasePorts } from "../../../test/first-release-ports.js";
import { redisTransport } from "../src/index.js";
import { doubling } from "./everything.js";
import {
  bytes,
  catchWarnings,
  describeRedis,
  EMPTY,
  keysOf,
  openBus,
  openPorts,
  own,
  range,
  until,
} from "./harness.js";

async function storedBytes(server: RedisServer): Promise<number> {
  let total = 0;
  for (const key of await keysOf(server)) {
    total += Number(await server.command("MEMORY", "USAGE", key, "SAMPLES", 0));
  }
  return total;
}

describeRedis("Redis's memory", () => {
  it.each([
    ["maxmemory-policy allkeys-lru", /allkeys-lru.*tasks and sagas.*noeviction/],
    ["maxmemory-policy volatile-lru", /volatile-lru.*duplicates.*noeviction/],
    ["appendonly no", /no persistence.*appendonly yes/],
    ["appendonly no\nmaxmemory-policy allkeys-lfu", /allkeys-lfu.*no persistence/],
    ['maxmemory-policy allkeys-lru\nrename-command CONFIG ""', /allkeys-lru/],
    ["appendonly no\nsave 60 1", undefined],
    ["", undefined],
  ])("gives at most one warning over buses and restarts, with %j", async (config, warning) => {
    const warnings = catchWarnings();
    const server = await own(startRedis({ config }));
    const transport = redisTransport({ url: server.url });
    const [bus] = await Promise.all([openBus(transport), openBus(transport)]);
    await server.stop();
    await until(() => expect(bus.connected).toBe(false));
    await server.start();
    await bus.queue("jobs").push(1);
    expect(warnings).toEqual(warning ? [expect.stringMatching(warning)] : []);
  });

  it("when full refuses new work with one warning, and lets every kind of work drain", async () => {
    const warnings = catchWarnings();
    const server = await own(startRedis());
    const transport = redisTransport({ url: server.url });
    const bus = await openBus(transport);
    const [queue, topic] = [bus.queue("jobs"), bus.topic("orders")];
    await queue.pushMany(range(200).map((data) => ({ data, key: data % 2 ? "k" : undefined })));
    await queue.push("doomed");
    await queue.push("kept", { id: "kept", keepResult: true, delay: 50 });
    await topic.publish("event");
    const run = await openSaga(bus, doubling).start(21);
    const files = await openBucket(bus, "files");
    await server.command("CONFIG", "SET", "maxmemory", 1);

    await expect(queue.push(1)).rejects.toThrow(QueueFullError);
    await expect(queue.push(1, { key: "k" })).rejects.toThrow(QueueFullError);
    await expect(openSaga(bus, doubling).start(1)).rejects.toThrow(QueueFullError);
    await expect(topic.publish(1)).rejects.toThrow(BrokerError);
    await expect(files.put("a", bytes("a"))).rejects.toThrow(/full|room/);
    expect((await queue.push("kept", { id: "kept" })).duplicate).toBe(true);

    const late = await openBus(transport);
    const ran = new Set();
    await late.queue("jobs", { attempts: 2, backoff: { initial: 10 } }).work(({ data }) => {
      if (data === "doomed") throw new Error("planned");
      return ran.add(data) && data;
    });
    await late.topic("orders").consume("group", ({ data }) => void ran.add(data));
    await openSaga(late, doubling).work();
    expect([await run.result(), await queue.result("kept")]).toEqual([42, "kept"]);
    await until(async () => expect(await queue.stats()).toEqual({ ...EMPTY, dead: 1 }));
    await until(() => expect(ran).toEqual(new Set([...range(200), "kept", "event"])));
    expect(warnings).toEqual([expect.stringContaining("maxmemory")]);

    await server.command("CONFIG", "SET", "maxmemory", 0);
    expect(await queue.call("again")).toBe("again");
  });

  const layouts = { tracked: (transport) => transport, untracked: firstReleasePorts };
  it.each([
    ...["meta", "bodies", "normal", "items", "names", "keys", "blocked"].map((it) => [
      it,
      "tracked",
    ]),
    ...["meta", "bodies", "normal", "log", "tails", "index"].map((it) => [it, "untracked"]),
  ])("takes new work after evicting the `%s` keys, in a queue that is %s", async (part, layout) => {
    const server = await own(startRedis());
    const transport = layouts[layout](redisTransport({ url: server.url }));
    const queue = (await openBus(transport)).queue("jobs");
    await queue.pushMany(
      range(4).map((n) => ({ data: "x".repeat(n * 1000), key: `k${n % 2}`, id: `${n}` })),
    );
    await server.command("DEL", ...(await keysOf(server, `*:${part}`)));
    await queue.work(({ data }) => data);
    expect(await queue.call("plain")).toBe("plain");
    expect(await queue.call("keyed", { key: "fresh" })).toBe("keyed");
  });

  it("levels off: finished tasks, expired ids and old results go, though nobody looks", async () => {
    const server = await own(startRedis());
    const bus = await openBus(redisTransport({ url: server.url }));
    const retention = { ids: 200, results: 200 };
    const queue = bus.queue("jobs", { retention, backoff: { initial: 1 } });
    let done = 0;
    await queue.work(
      ({ data, attempt }) => {
        if (data.n % 50 === 0 && attempt === 1) throw new Error("planned");
        done++;
      },
      { concurrency: 50 },
    );
    for (const round of [1, 2, 3]) {
      const tasks = range(1000).map((n) => ({
        data: { n, filler: "x".repeat(n % 10 ? 200 : 2000) },
        id: `${round}-${n}`,
        key: n % 7 ? undefined : `${round}-${n % 70}`,
        delay: n % 3 ? undefined : 20,
        keepResult: true,
      }));
      await queue.pushMany(tasks);
      await until(() => expect(done).toBe(round * 1000));
      // One round's tasks alone are 400,000 bytes.
      await until(async () => expect(await storedBytes(server)).toBeLessThan(10_000));
    }
  });

  it("is free of a destroyed queue or space", async () => {
    const server = await own(startRedis());
    const { queues, store, lease } = await openPorts(redisTransport({ url: server.url }));
    await Promise.all([queues.define("q", {}), store.define("s", {})]);
    const writes = range(100).map((n) => ({
      key: "a.b",
      body: new Uint8Array(n * 20),
      id: `${n}`,
    }));
    await queues.append("q", [...writes, { body: bytes(""), due: Date.now() + 600_000 }]);
    await store.append("s", writes);
    await lease("q", { max: 5 });
    await Promise.all([queues.destroy("q"), store.destroy("s")]);
    expect(await keysOf(server)).toEqual([]);
  });
});
