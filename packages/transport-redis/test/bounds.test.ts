import type { Connection, Transport } from "@longship/bus-core/transport";
import { startRedis } from "@longship/servers";
import fc from "fast-check";
import { memoryTransport } from "longship/memory";
import { expect, it } from "vitest";
import { redisTransport } from "../src/index.js";
import { bytes, describeRedis, openPorts, own, range, stat, texts, until } from "./harness.js";

async function start() {
  const server = await own(startRedis());
  const transport: Transport = redisTransport({ url: server.url, pingInterval: "1h" });
  return { server, ...(await openPorts(transport)) };
}

async function readAll({ store }: Pick<Connection, "store">, space, selector, after = 0) {
  const entries = [];
  for (;;) {
    const page = await store.read(space, selector, { after, limit: 40 });
    if (page.length === 0) return entries;
    entries.push(...page.map(({ key, revision, size, body }) => [key, revision, size, body[0]]));
    after = page.at(-1).revision;
  }
}

describeRedis("the bounds of Redis's scripts", () => {
  it("run the same commands for a journal among 50,000 keys as among 500", async () => {
    const { server, store } = await start();
    await store.define("s", { maxAge: 3_600_000 });
    const commandsAmong = async (keys: number, key: string) => {
      await store.append(
        "s",
        range(keys).map((n) => ({ key: `run.${n}`, body: bytes("") })),
      );
      await server.command("CONFIG", "RESETSTAT");
      const [first] = await store.append("s", [{ key, body: bytes("a"), expect: 0 }]);
      await store.append("s", [{ key, body: bytes("b"), expect: first }]);
      await store.last("s", key);
      await store.read("s", key, { after: 0, limit: 100 });
      await store.read("s", "run.", { after: keys / 2, limit: 100 });
      await store.drop("s", key);
      const stats = String(await server.command("INFO", "commandstats"));
      return stats.match(/cmdstat_[hxz]\w+:calls=\d+/g).sort();
    };
    expect(await commandsAmong(500, "run.x")).toEqual(await commandsAmong(50_000, "run.y"));
  });

  it("give each of many reads of last entries its own, however large they are", async () => {
    const { store } = await start();
    await store.define("s", {});
    const sizes = [0, 1_000_000, undefined, 5];
    const stored = range(40).filter((n) => sizes[n % 4] !== undefined);
    await store.append(
      "s",
      stored.map((n) => ({ key: `a.${n}`, body: new Uint8Array(sizes[n % 4]) })),
    );
    const asked = [...range(600), 1, 1, 2];
    const entries = await Promise.all(asked.map((n) => store.last("s", `a.${n}`)));
    expect(entries.map((entry) => entry && [entry.key, entry.body.length])).toEqual(
      asked.map((n) => (stored.includes(n) ? [`a.${n}`, sizes[n % 4]] : undefined)),
    );
  });

  it("drop and expire a long log in several steps, and show none of what has expired", async () => {
    const { server, store } = await start();
    await store.define("s", {});
    const writes = range(3000).map((n) => ({ key: n % 2 ? "a.b" : `c.${n}`, body: bytes("") }));
    await store.append("s", writes);
    await server.command("CONFIG", "RESETSTAT");
    await store.drop("s", "a.b");
    expect(await stat(server, "cmdstat_evalsha:calls")).toBeGreaterThan(1);
    expect(await store.describe("s")).toMatchObject({ entries: 1500, keys: 1500 });
    await store.define("s", { maxAge: 1 });
    expect(await store.last("s", "c.2998")).toBeUndefined();
    expect(await store.describe("s")).toMatchObject({ entries: 0, keys: 0, bytes: 0 });
  });

  it("move more items than one script may, when they come due or lapse together", async () => {
    const { queues, lease, clock } = await start();
    await queues.define("q", {});
    const bodies = range(1700).map(String);
    const due = clock.now() + 300;
    await queues.append(
      "q",
      bodies.map((body) => ({ body: bytes(body), due })),
    );
    await until(async () => expect((await queues.count("q")).ready).toBe(1700));
    const gather = async (duration: number) => {
      const leases = [];
      while (leases.length < 1700) leases.push(...(await lease("q", { max: 10_000, duration })));
      return leases;
    };
    const first = await gather(600_000);
    expect(texts(first).sort()).toEqual(bodies.toSorted());
    expect(await queues.renew("q", first, 1)).not.toContain(false);
    await until(async () => expect((await queues.count("q")).ready).toBe(1700));
    const second = await gather(600_000);
    expect(new Set(second.map(({ deliveries }) => deliveries))).toEqual(new Set([2]));
    const settle = (leases) =>
      queues.settle(
        "q",
        leases.map((lease) => ({ lease })),
      );
    expect(await settle(first)).not.toContain(true);
    expect(await settle(second)).not.toContain(false);
    expect(await queues.count("q")).toEqual({ ready: 0, active: 0, delayed: 0 });
  });

  it("keep logs as the memory transport does, however long they grow and shrink", async () => {
    const both = [await start(), await openPorts(memoryTransport())];
    const keys = ["a.x", "a.x.y", "a.xy", "b.x"];
    const selector = fc.constantFrom(...keys, "a.", "a.x.");
    const write = fc.record({
      key: fc.constantFrom(...keys),
      times: fc.integer({ min: 1, max: 90 }),
      size: fc.constantFrom(0, 1024, 1025),
      replace: fc.constantFrom(false, false, false, true),
    });
    const step = fc.record({ write, drop: fc.option(selector), read: selector, at: fc.nat(100) });
    const settings = fc.constantFrom(
      {},
      { maxEntries: 150, whenFull: "drop-oldest" },
      { maxBytes: 99_000 },
    );
    let spaces = 0;
    const property = fc.asyncProperty(
      settings,
      fc.array(step, { size: "small" }),
      async (limits, steps) => {
        const space = `s${spaces++}`;
        const [actual, expected] = await Promise.all(
          both.map(async ({ store }) => {
            const seen = [];
            await store.define(space, limits);
            for (const { write, drop, read, at } of steps) {
              const { key, times, size, replace } = write;
              const body = (n) => new Uint8Array(size).fill(n);
              const writes = range(times).map((n) => ({
                key,
                body: body(n),
                replace: replace && !n,
              }));
              seen.push(await store.append(space, writes));
              const { settings, ...info } = await store.describe(space);
              const revision = Math.floor((info.revision * at) / 100);
              if (drop) await store.drop(space, drop, revision);
              seen.push(info, await readAll({ store }, space, read, revision >> 1));
              seen.push((await store.last(space, key))?.revision);
            }
            return seen;
          }),
        );
        expect(actual).toEqual(expected);
      },
    );
    await fc.assert(property, { numRuns: 60 });
  });
});
