import assert from "node:assert/strict";
import type { Topic } from "@longship/bus-core";
import { join, publishEach, untilCaughtUp } from "../harness/groups.js";
import { assertSameMembers, range } from "../harness/lists.js";
import { planned } from "../harness/planned.js";
import { untilHolds } from "../harness/queue-state.js";
import type { Section } from "../harness/section.js";

const kept = async (topic: Topic) => (await topic.stats()).events;

export const topicRetention: Section = {
  title: "retention of a topic",
  cases: {
    async "keeps acknowledged events by default"(t) {
      const topic = (await t.bus()).topic("orders");
      await join(topic, "early");
      await publishEach(topic, range(5));
      await untilCaughtUp(t, topic, "early");
      const { got } = await join(topic, "late");
      await t.untilEqual(() => got, range(5));
    },

    async "keeps the newest `maxEvents`, a limit that other processes leave or lift"(t) {
      await (await t.bus()).topic("orders", { retention: { maxEvents: 5 } }).publish(-1);
      const topic = (await t.bus()).topic("orders");
      await publishEach(topic, range(20));
      const { got } = await join(topic, "group");
      await t.untilEqual(() => got, [15, 16, 17, 18, 19]);
      await (await t.bus()).topic("orders", { retention: { maxEvents: Infinity } }).publish(20);
      assert.equal(await kept(topic), 6);
    },

    async "keeps the newest events that fit in `maxBytes`"(t) {
      const topic = (await t.bus()).topic("orders", { retention: { maxBytes: 35_000 } });
      for (const n of range(10)) await topic.publish(Buffer.alloc(10_000, n));
      const { events, bytes } = await topic.stats();
      assert.ok(
        events === 3 && bytes >= 30_000 && bytes <= 35_000,
        `${events} events, ${bytes} bytes`,
      );
      const { got } = await join(topic, "group");
      await t.untilEqual(() => got.map((data) => (data as Buffer)[0]), [7, 8, 9]);
    },

    async "removes events past `maxAge`"(t) {
      const topic = (await t.bus()).topic("orders", { retention: { maxAge: 1000 } });
      const before = Date.now();
      await publishEach(topic, range(3));
      await t.untilEqual(() => kept(topic), 0);
      assert.ok(Date.now() - before >= 1000);
    },

    async "lets a group go on past events that were removed before it saw them"(t) {
      t.allow(/removed|retention/);
      const topic = (await t.bus()).topic("orders", { retention: { maxEvents: 2 } });
      await (await join(topic, "group")).member.close();
      await publishEach(topic, range(10));
      assert.equal((await topic.group("group").stats()).lag, 2);
      const { got } = await join(topic, "group");
      await untilCaughtUp(t, topic, "group");
      assert.deepEqual(got, [8, 9]);
    },

    async "forgets the id of an event after `retention.ids`"(t) {
      const topic = (await t.bus()).topic("orders", { retention: { ids: 500 } });
      const before = Date.now();
      await topic.publish(1, { id: "one" });
      await t.until(async () => !(await topic.publish(2, { id: "one" })).duplicate);
      assert.ok(Date.now() - before >= 500);
      const { got } = await join(topic, "group");
      await t.untilEqual(() => got, [1, 2]);
    },

    async "keeps an event until every group has acknowledged it, and no longer"(t) {
      const topic = (await t.bus()).topic("orders", { retention: { untilAcknowledged: true } });
      await (await join(topic, "slow")).member.close();
      await join(topic, "quick");
      await publishEach(topic, range(5));
      await untilCaughtUp(t, topic, "quick");
      await t.elapse(1500);
      assert.equal(await kept(topic), 5);
      const { got } = await join((await t.bus()).topic("orders"), "slow");
      await t.untilEqual(() => kept(topic), 0);
      await untilCaughtUp(t, topic, "slow");
      assertSameMembers(got, range(5));
    },

    async "stops keeping events for a group that is deleted"(t) {
      const topic = (await t.bus()).topic("orders", { retention: { untilAcknowledged: true } });
      await (await join(topic, "gone")).member.close();
      await join(topic, "quick");
      await publishEach(topic, range(5));
      await untilCaughtUp(t, topic, "quick");
      await topic.group("gone").destroy();
      await t.untilEqual(() => kept(topic), 0);
    },

    async "keeps a group's dead letter, data and all, after its event is removed"(t) {
      const topic = (await t.bus()).topic("orders", { retention: { maxEvents: 1 } });
      await topic.consume("group", ({ data }) => data === "bad" && Promise.reject(planned()), {
        attempts: 1,
      });
      await topic.publish("bad", { id: "one" });
      await untilHolds(t, topic.group("group"), { dead: 1 });
      await topic.publish("good");
      assert.equal((await topic.group("group").deadLetters.get("one"))?.data, "bad");
    },

    async "drops a group's dead letters after its `retention.deadLetters`"(t) {
      const topic = (await t.bus()).topic("orders");
      let failedAt = 0;
      const fail = () => ((failedAt = Date.now()), Promise.reject(planned()));
      await topic.consume("group", fail, { attempts: 1, retention: { deadLetters: 1000 } });
      await topic.publish("bad");
      await t.until(() => failedAt);
      await untilHolds(t, topic.group("group"));
      assert.ok(Date.now() - failedAt >= 1000);
    },
  },
};
