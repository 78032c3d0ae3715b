import { natsAvailable, redisAvailable, startNats, startRedis } from "@longship/servers";
import { memoryTransport } from "longship/memory";
import { natsTransport } from "longship/nats";
import { redisTransport } from "longship/redis";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { History } from "../src/data/history.js";
import { Memo } from "../src/data/memo.js";
import { print, printError } from "../src/data/print.js";
import { openShop, until } from "./shop.js";

const range = (length) => Array.from({ length }, (_, at) => at);
const available = await natsAvailable();
const brokers = [
  ["NATS", available, startNats, (servers) => natsTransport({ servers })],
  ["Redis", await redisAvailable(), startRedis, (url) => redisTransport({ url })],
];

for (const [name, available, start, transportFor] of brokers) {
  describe.skipIf(!available)(`on ${name}`, () => {
    let server;
    beforeAll(async () => void (server = await start()));
    afterAll(() => server[Symbol.asyncDispose]());

    test("queues and groups show their depth, and a rate although they keep up", async () => {
      const { bus, mail, read } = await openShop({ transport: transportFor(server.url) });
      await (await bus.topic("orders").consume("billing", () => undefined)).close();
      await bus.topic("orders").publish(1);
      await mail.push("later", { delay: "1h" });
      await mail.work(() => undefined);
      expect(await read("queues")).toMatchObject({
        queues: [{ name: "mail", now: { ready: 0, delayed: 1 } }],
        topics: [{ name: "orders", events: 1, groups: [{ group: "billing" }] }],
      });
      await Promise.all(range(20).map((data) => mail.call(data)));
      await until(async () => {
        const { now } = await read("queue", { name: "mail" });
        expect(now).toMatchObject({ ready: 0, added: now.taken });
        expect(now.taken).toBeGreaterThan(0);
        const group = await read("queue", { name: "orders", group: "billing" });
        expect(group.now.ready + group.now.active).toBe(1);
      });
    });

    test("runs are counted, listed newest first in pages, and found by id", async () => {
      const { start, read } = await openShop({ transport: transportFor(server.url) });
      await start("first");
      await Promise.all(range(55).map((at) => start(`run ${at}`)));
      await start("last");
      await start("a/b ?#%", "sticks");
      const [{ counts }] = await read("sagas");
      expect(counts).toMatchObject({ stuck: { count: 1 }, completed: { count: 57, more: false } });
      const asked = { saga: "order", status: "completed" };
      const one = await read("runs", asked);
      const two = await read("runs", { ...asked, after: one.next });
      const ids = [...one.runs, ...two.runs].map(({ id }) => id);
      expect([ids[0], ids.at(-1), new Set(ids).size, two.next]).toEqual([
        "last",
        "first",
        57,
        undefined,
      ]);
      expect(await read("find", { id: "a/b ?#%" })).toMatchObject([
        { saga: "order", status: "stuck", step: "charge", note: "the gateway is down" },
      ]);
    });
  });
}

test("counting stops at a thousand runs", async () => {
  const { runs, read } = await openShop({ transport: memoryTransport() });
  await Promise.all(range(1010).map(() => runs.start("waits")));
  const [{ counts }] = await read("sagas");
  expect(counts.running.more).toBe(true);
  expect(counts.running.count).toBeLessThanOrEqual(1000);
});

test("a long timeline shows its end, and leads to its start", async () => {
  const { start, read } = await openShop();
  await start("long", { steps: 149 });
  const end = await read("run", { saga: "order", id: "long" });
  expect([end.total, end.spans.length, end.spans.at(-1).name]).toEqual([150, 100, "step 148"]);
  const beginning = await read("run", { saga: "order", id: "long", from: end.earlier });
  expect(beginning.spans[0].name).toBe("charge");
});

test("dead letters are grouped by error, whatever ids it names, and replayed once", async () => {
  const { kill, read, act, world } = await openShop();
  await kill({
    a: { fails: "no address for user 17 (ada@shop.example)" },
    b: { fails: "no address for user 404 (bo@shop.example)" },
    c: { fails: "HTTP 503" },
    d: { fails: "HTTP 404" },
  });
  const { errors } = await read("deadLetters", { name: "mail" });
  expect(
    Object.fromEntries(errors.map(({ pattern, letters }) => [pattern, letters.length])),
  ).toEqual({
    "no address for user … (…)": 2,
    "HTTP 503": 1,
    "HTTP 404": 1,
  });
  world.mended = true;
  expect(await act("replay", { name: "mail", ids: ["a", "b", "a"] })).toBe(2);
  expect(await read("deadLetters", { name: "mail" })).toMatchObject({ total: 2 });
  await until(() => expect(world.mailed.toSorted()).toEqual(["a", "b"]));
});

test("more dead letters than a page holds are all reached", async () => {
  const { kill, read } = await openShop();
  await kill(Object.fromEntries(range(2010).map((at) => [at, { fails: "no" }])));
  const ids = [];
  let page = {};
  do {
    page = await read("deadLetters", { name: "mail", ...(page.next && { after: page.next }) });
    expect(page.errors[0].letters.length).toBeLessThanOrEqual(2000);
    ids.push(...page.errors[0].letters.map(({ id }) => Number(id)));
  } while (page.next);
  expect(ids.toSorted((a, b) => a - b)).toEqual(range(2010));
});

describe("a value", () => {
  test("that JSON can hold is printed as JSON", () => {
    const value = { text: 'a "b"\n', list: [1.5, null, true, [], {}], nested: { "": "å" } };
    expect(print(value)).toEqual({ text: JSON.stringify(value, null, 2), cut: false });
  });

  test("shows the types that JSON lacks, and marks that cannot be seen", () => {
    const value = [
      new Date(0),
      2n ** 64n,
      new Map([[1, new Set(["x"])]]),
      Uint8Array.of(0, 255),
      Buffer.from("{oops"),
      undefined,
      "a\u202eb",
    ];
    expect(print(value).text.replace(/\s+/g, " ")).toBe(
      '[ Date("1970-01-01T00:00:00.000Z"), 18446744073709551616n, Map { 1 => Set [ "x" ] }, Bytes(2) <00 ff>, Bytes(5) "{oops", undefined, "a\\u202eb" ]',
    );
  });

  test("that is large is cut, and says so", () => {
    const long = { body: "x".repeat(5e6), after: "still shown" };
    for (const value of [long, new Uint8Array(5e6), range(1e6), new Set(range(1e5))]) {
      const { text, cut } = print(value);
      expect([text.length < 51_000, cut]).toEqual([true, true]);
    }
    expect(print(long).text).toContain("still shown");
  });

  test("that was thrown shows its fields and causes", () => {
    const error = Object.assign(new Error("outer", { cause: new TypeError("inner") }), {
      status: 503,
    });
    expect(printError(error).stack).toMatch(
      /^Error: outer\n[^]*status: 503\nCaused by TypeError: inner/,
    );
  });
});

test("a rate is drawn only from two readings that belong together", () => {
  const history = new History();
  const rates = (seconds, ready, total) => {
    const { added, taken } = history.add(
      { at: seconds * 1000, ready, active: 0, delayed: 0, dead: 0 },
      total,
    );
    return [added, taken];
  };
  const unknown = [undefined, undefined];
  expect(rates(0, 0, 500)).toEqual(unknown);
  expect(rates(10, 30, 520)).toEqual([5, 2]);
  expect(rates(20, 0, 550)).toEqual([0, 3]);
  expect(rates(30, 0, 4), "the queue was made anew").toEqual(unknown);
  expect(rates(1000, 0, 90), "nobody was looking").toEqual(unknown);
  expect(rates(1002, 0, undefined), "the broker has no count").toEqual(unknown);
  expect(history.samples).toHaveLength(2);
});

test("those who ask together share an answer, but a failure is not kept", async () => {
  const memo = new Memo();
  let asked = 0;
  const ask = () =>
    memo.get(["it"], async () => (++asked === 1 ? Promise.reject(new Error("no")) : asked));
  await expect(ask()).rejects.toThrow("no");
  expect(await Promise.all([ask(), ask()])).toEqual([2, 2]);
  memo.clear();
  expect(await ask()).toBe(3);
});
