import assert from "node:assert/strict";
import { defineEvent, type TopicEvent } from "@longship/bus-core";
import { z } from "zod";
import { join, publishEach, untilCaughtUp } from "../harness/groups.js";
import { assertSameMembers, collect, range } from "../harness/lists.js";
import { planned } from "../harness/planned.js";
import type { Program } from "../harness/program.js";
import { AT_ONCE, LEASE, untilHolds } from "../harness/queue-state.js";
import type { Section } from "../harness/section.js";
import { gate, never } from "../harness/waits.js";

const stuckMember: Program<null, unknown> = {
  name: "holds events for ever",
  async run({ bus, say }) {
    const options = { lease: LEASE, concurrency: 5 };
    await bus.topic("orders").consume("group", ({ data }) => (say(data), never()), options);
  },
};

export const topicEvents: Section = {
  title: "topics",
  programs: [stuckMember],
  cases: {
    async "keeps an event with its id, type, key, headers and time, and knows its id again"(t) {
      const sender = await t.bus();
      const before = Date.now();
      const sent = { id: "one", key: "k", headers: { tenant: "a" } };
      assert.deepEqual(await sender.topic("orders").publish(7, sent), {
        id: "one",
        duplicate: false,
      });
      const after = Date.now();
      await sender.close();
      const topic = (await t.bus()).topic("orders");
      assert.deepEqual(await topic.publish(8, sent), { id: "one", duplicate: true });
      const got: TopicEvent[] = [];
      await topic.consume("group", (event) => void got.push(event));
      const { id, key, headers, data, type, attempt, publishedAt } = await t.until(() => got[0]);
      assert.deepEqual(
        { id, key, headers, data, type, attempt },
        { ...sent, data: 7, type: "orders", attempt: 1 },
      );
      assert.ok(publishedAt.getTime() >= before && publishedAt.getTime() <= after);
      await untilCaughtUp(t, topic, "group");
      assert.deepEqual([got.length, (await topic.stats()).events], [1, 1]);
    },

    async "gives every group every event once, and shares them among a group's members"(t) {
      const shares: unknown[][] = [[], [], []];
      const allBusy = gate();
      for (const share of shares) {
        await (await t.bus()).topic("orders").consume("pool", ({ data }) => {
          share.push(data);
          if (shares.every(({ length }) => length > 0)) allBusy.open();
          return allBusy.opened;
        });
      }
      const topic = (await t.bus()).topic("orders");
      const audit = await join(topic, "audit");
      await publishEach(topic, range(100));
      for (const group of ["pool", "audit"]) await untilCaughtUp(t, topic, group);
      assertSameMembers(shares.flat(), range(100));
      assert.deepEqual(audit.got, range(100));
    },

    async "retries, buries and replays an event for the group that failed, and for no other"(t) {
      const topic = (await t.bus()).topic("orders");
      const sound = await join(topic, "sound");
      const attempts: unknown[] = [];
      let mended = false;
      await topic.consume(
        "failing",
        ({ data, attempt }) => {
          attempts.push([data, attempt]);
          if (data === "bad" && !mended) throw planned();
        },
        { attempts: 2, backoff: AT_ONCE },
      );
      await publishEach(topic, ["bad", "good"]);
      const failing = topic.group("failing");
      await untilHolds(t, failing, { dead: 1 });
      const letters = await collect(failing.deadLetters.list());
      assert.deepEqual(
        letters.map(({ data, attempts }) => [data, attempts]),
        [["bad", 2]],
      );
      mended = true;
      assert.equal(await failing.deadLetters.replayAll(), 1);
      await untilHolds(t, failing);
      await untilCaughtUp(t, topic, "sound");
      assertSameMembers(attempts, [
        ["bad", 1],
        ["bad", 2],
        ["good", 1],
        ["bad", 1],
      ]);
      assert.deepEqual(sound.got, ["bad", "good"]);
      assert.equal((await topic.group("sound").stats()).dead, 0);
      const { source, name, group } = t.errors[0]?.context ?? {};
      assert.deepEqual([source, name, group], ["topic", "orders", "failing"]);
    },

    async "gives a group only the types that it asks for"(t) {
      const paid = defineEvent(
        "paid",
        z.number().transform((cents) => cents / 100),
      );
      const topic = (await t.bus()).topic("orders");
      const got: unknown[] = [];
      await topic.consume("billing", ({ type, data }) => void got.push([type, data]), {
        types: [paid, "refunded"],
      });
      await topic.publish(100, { type: paid });
      await topic.publish(2, { type: "shipped" });
      await topic.publish(3, { type: "refunded" });
      await topic.publish(4);
      await untilCaughtUp(t, topic, "billing");
      assert.deepEqual(got, [
        ["paid", 1],
        ["refunded", 3],
      ]);
    },

    async "handles the events of a key in order, across members and retries"(t) {
      const logs: Record<string, string[]> = { a: [], b: [], c: [] };
      for (const bus of [await t.bus(), await t.bus()]) {
        await bus.topic<number>("orders").consume(
          "group",
          async ({ key = "", data, attempt }) => {
            logs[key]?.push(`start ${data}`);
            await t.elapse(data % 3);
            logs[key]?.push(`end ${data}`);
            if (data % 5 === 0 && attempt === 1) throw planned();
          },
          { concurrency: 4, backoff: { initial: 20 } },
        );
      }
      const topic = (await t.bus()).topic("orders");
      for (const n of range(15))
        await Promise.all(Object.keys(logs).map((key) => topic.publish(n, { key })));
      const runs = range(15).flatMap((n) => (n % 5 === 0 ? [n, n] : [n]));
      const log = runs.flatMap((n) => [`start ${n}`, `end ${n}`]);
      await t.until(() => Object.values(logs).every(({ length }) => length >= log.length));
      await untilCaughtUp(t, topic, "group");
      assert.deepEqual(logs, { a: log, b: log, c: log });
    },

    async "reaches another key behind a long run of events for one that is stuck"(t) {
      const topic = (await t.bus()).topic("orders");
      await Promise.all(range(1200).map((n) => topic.publish(n, { key: "stuck" })));
      await topic.publish("free", { key: "free" });
      const got: unknown[] = [];
      await topic.consume(
        "group",
        ({ key, data }) => (got.push(data), key === "stuck" && never()),
        { concurrency: 2 },
      );
      await t.until(() => got.length >= 2);
      assertSameMembers(got, [0, "free"]);
    },

    async "gives the events of a killed member, and all later ones, to another"(t) {
      const topic = (await t.bus()).topic("orders");
      await publishEach(topic, range(20));
      const child = await t.spawn(stuckMember, null);
      await t.until(() => child.said.length >= 5);
      await child.kill();
      await publishEach(
        topic,
        range(20).map((n) => 20 + n),
      );
      const { got } = await join(topic, "group", { lease: LEASE });
      await untilCaughtUp(t, topic, "group");
      assertSameMembers(got, range(40));
    },

    async "keeps a topic apart from a queue and from messages of the same name"(t) {
      const bus = await t.bus();
      const name = t.subject("orders");
      const { got } = await join(bus.topic(name), name);
      await bus.queue(name).push("task");
      await bus.publish(name, "message");
      await bus.topic(name).publish("event");
      await untilCaughtUp(t, bus.topic(name), name);
      assert.deepEqual([got, await bus.queue(name).len()], [["event"], 1]);
    },
  },
};
