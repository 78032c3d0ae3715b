import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { PayloadTooLargeError, ValidationError } from "@longship/bus-core";
import { carriers } from "../harness/carriers.js";
import { counts } from "../harness/queue-state.js";
import { assertRefused } from "../harness/refusal.js";
import type { Section } from "../harness/section.js";
import type { Trial } from "../harness/trial.js";

const VALUES: unknown[] = [
  null,
  "",
  "\0\r\n \u2028 é 🚢 \ud800",
  -0,
  2n ** 80n,
  Buffer.from([0, 255, 13, 10]),
  new Uint8Array(),
  JSON.parse('{"__proto__":{"polluted":true},"constructor":1}'),
  {
    at: new Date(1_700_000_000_123),
    lookalike: "2023-11-14T22:13:20.123Z",
    numbers: [NaN, -Infinity, 1.5, 7n],
    gap: undefined,
    stock: new Map<unknown, unknown>([[{ sku: 1 }, new Set([new Date(0), new Uint8Array([1])])]]),
  },
];

const HEADERS = Object.fromEntries([
  ["tenant", "a"],
  ["Tenant", "b"],
  ["empty", ""],
  [" padded ", " both ends "],
  ["line\r\nbreak", "x\r\n\r\nPUB other 0\r\n"],
  ["Nats-Msg-Id", "the same each time"],
  ["Nats-Rollup", "all"],
  ["Longship-Id", "forged"],
  ["Content-Type", "text/plain"],
  ["Status", "503"],
  ["__proto__", "plain data"],
  ["naïve: 名前", "🚢"],
]) as Record<string, string>;

const throughEachCarrier = Object.entries(carriers).flatMap(([carrier, open]) => {
  const start = async (t: Trial) => open(t, await t.bus(), await t.bus());
  return Object.entries({
    async [`brings every kind of value back from ${carrier}`](t: Trial) {
      const carry = await start(t);
      for (const value of [...VALUES, undefined]) {
        assert.deepEqual((await carry(value)).data, value);
      }
    },

    async [`brings any headers back from ${carrier}, and obeys none`](t: Trial) {
      const carry = await start(t);
      for (const data of [{ n: 1 }, { n: 2 }]) {
        const arrived = await carry(data, HEADERS);
        assert.deepEqual([arrived.data, arrived.headers], [data, HEADERS]);
      }
    },

    async [`refuses what cannot come back from ${carrier}, with the field's path`](t: Trial) {
      const carry = await start(t);
      const loop: Record<string, unknown> = {};
      loop.self = loop;
      for (const bad of [() => 1, Symbol(), new URL("a:b"), new Date(NaN), loop]) {
        await assertRefused(() => carry({ lines: [{ bad }] }), ValidationError, "lines[0].bad");
      }
      assert.equal((await carry("next")).data, "next");
    },

    async [`carries ${carrier} right up to the size limit, and refuses more`](t: Trial) {
      const carry = await start(t);
      const { maxPayload } = await t.ports();
      const error = await carry(randomBytes(maxPayload)).catch((thrown: unknown) => thrown);
      assert.ok(error instanceof PayloadTooLargeError);
      for (const word of [error.size, error.limit, "largePayloads"]) {
        assert.ok(error.message.includes(String(word)), error.message);
      }
      const largest = randomBytes(maxPayload - (error.size - error.limit));
      assert.ok(largest.equals((await carry(largest)).data as Buffer));
      await assert.rejects(carry(randomBytes(largest.length + 1)), PayloadTooLargeError);
    },
  });
});

export const payloads: Section = {
  title: "payloads",
  cases: {
    ...Object.fromEntries(throughEachCarrier),

    async "brings every kind of value back from a reply and from a result"(t) {
      const [from, to] = [await t.bus(), await t.bus()];
      await to.subscribe(t.subject("echo"), ({ data }) => data);
      await to.queue("echo").work(({ data }) => data);
      for (const value of VALUES) {
        assert.deepEqual((await from.request(t.subject("echo"), value)).data, value);
      }
      for (const value of [...VALUES, undefined]) {
        assert.deepEqual(await from.queue("echo").call(value), value);
      }
    },

    async "is unaffected when a sender or a handler changes its bytes afterwards"(t) {
      const queue = (await t.bus()).queue<Buffer>("jobs");
      const bytes = Buffer.from("first");
      await queue.push(bytes);
      bytes.fill(0);
      const task = await queue.pull();
      assert.equal(task.data.toString(), "first");
      task.data.fill(0);
      await task.nack();
      assert.equal((await queue.pull()).data.toString(), "first");
      assert.deepEqual(await queue.stats(), counts({ active: 1 }));
    },
  },
};
