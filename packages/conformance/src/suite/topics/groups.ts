import assert from "node:assert/strict";
import { NotFoundError } from "@longship/bus-core";
import { join, publishEach, untilCaughtUp } from "../harness/groups.js";
import { assertSameMembers, range } from "../harness/lists.js";
import { planned } from "../harness/planned.js";
import { untilHolds } from "../harness/queue-state.js";
import type { Section } from "../harness/section.js";
import type { Trial } from "../harness/trial.js";
import { gate } from "../harness/waits.js";

/** A moment that is clearly after all that went before, and before all that follows. */
async function mark(t: Trial): Promise<Date> {
  await t.elapse(20);
  const moment = new Date();
  await t.elapse(20);
  return moment;
}

export const topicGroups: Section = {
  title: "groups of a topic",
  cases: {
    async "starts a new group from the beginning, from now or from a time"(t) {
      const topic = (await t.bus()).topic("orders");
      await publishEach(topic, [0, 1, 2]);
      const from = await mark(t);
      await publishEach(topic, [3, 4]);
      const groups = {
        start: await join(topic, "start"),
        time: await join(topic, "time", { from }),
        now: await join(topic, "now", { from: "now" }),
      };
      await topic.publish(5);
      for (const name of Object.keys(groups)) await untilCaughtUp(t, topic, name);
      assert.deepEqual(
        Object.values(groups).map(({ got }) => got),
        [range(6), [3, 4, 5], [5]],
      );
    },

    async "goes on from where a group stopped, whatever `from` says"(t) {
      const topic = (await t.bus()).topic("orders");
      for (const from of ["start", "now", "start"] as const) {
        await topic.publish(from);
        const bus = await t.bus();
        const { got } = await join(bus.topic("orders"), "group", { from });
        await untilCaughtUp(t, topic, "group");
        await bus.close();
        assert.deepEqual(got, [from]);
      }
    },

    async "gives each event once to members that create their group at the same moment"(t) {
      const topic = (await t.bus()).topic("orders");
      await publishEach(topic, range(100));
      const buses = await Promise.all(range(4).map(() => t.bus()));
      const members = await Promise.all(buses.map((bus) => join(bus.topic("orders"), "group")));
      await untilCaughtUp(t, topic, "group");
      assertSameMembers(
        members.flatMap(({ got }) => got),
        range(100),
      );
    },

    async "shows a group's lag, with and without members"(t) {
      const topic = (await t.bus()).topic("orders");
      const lag = async () => (await topic.group("group").stats()).lag;
      await (await join(topic, "group")).member.close();
      await publishEach(topic, range(7));
      assert.equal(await lag(), 7);
      const release = gate();
      await topic.consume("group", ({ data }) => data === 3 && release.opened);
      await t.untilEqual(lag, 4);
      release.open();
      await t.untilEqual(lag, 0);
    },

    async "replays a group from the start or from a time, and no other group"(t) {
      const topic = (await t.bus()).topic("orders");
      const [again, other] = [await join(topic, "again"), await join(topic, "other")];
      const group = (await t.bus()).topic("orders").group("again");
      await topic.publish(0, { id: "zero", key: "k" });
      const from = await mark(t);
      await topic.publish(1, { key: "k" });
      await untilCaughtUp(t, topic, "again");
      await group.replay();
      await t.untilEqual(() => again.got, [0, 1, 0, 1]);
      await untilCaughtUp(t, topic, "again");
      await group.replay({ from });
      await t.untilEqual(() => again.got, [0, 1, 0, 1, 1]);
      await untilCaughtUp(t, topic, "other");
      assert.deepEqual(other.got, [0, 1]);
    },

    async "skips a group's backlog when it is replayed from now"(t) {
      const topic = (await t.bus()).topic("orders");
      await (await join(topic, "group")).member.close();
      await publishEach(topic, range(5));
      await topic.group("group").replay({ from: "now" });
      await topic.publish("fresh");
      const { got } = await join(topic, "group");
      await untilCaughtUp(t, topic, "group");
      assert.deepEqual(got, ["fresh"]);
    },

    async "pauses one group while the others go on"(t) {
      const topic = (await t.bus()).topic("orders");
      const [paused, other] = [await join(topic, "paused"), await join(topic, "other")];
      const group = (await t.bus()).topic("orders").group("paused");
      await group.pause();
      await publishEach(topic, range(3));
      await t.untilEqual(() => other.got, range(3));
      await t.elapse(300);
      assert.deepEqual([paused.got, await group.isPaused()], [[], true]);
      await group.resume();
      await untilCaughtUp(t, topic, "paused");
      assertSameMembers(paused.got, range(3));
    },

    async "deletes a group with its dead letters, stops its members, and lets it start anew"(t) {
      t.allow(NotFoundError);
      const topic = (await t.bus()).topic("orders");
      let runs = 0;
      await (
        await t.bus()
      )
        .topic("orders")
        .consume("doomed", () => (runs++, Promise.reject(planned())), { attempts: 1 });
      const other = await join(topic, "other");
      await topic.publish(0);
      await untilHolds(t, topic.group("doomed"), { dead: 1 });
      await topic.group("doomed").destroy();
      await topic.publish(1);
      await t.untilEqual(() => other.got, [0, 1]);
      await t.elapse(1000);
      assert.deepEqual([runs, await topic.groups()], [1, ["other"]]);
      const anew = await join(topic, "doomed");
      await t.untilEqual(() => anew.got, [0, 1]);
      await untilHolds(t, topic.group("doomed"));
    },

    async "deletes a topic with its events and groups"(t) {
      const topic = (await t.bus()).topic("orders");
      const { member } = await join(topic, "group");
      await publishEach(topic, range(3));
      await untilCaughtUp(t, topic, "group");
      await member.close();
      await topic.destroy();
      assert.deepEqual([await topic.groups(), await topic.stats()], [[], { events: 0, bytes: 0 }]);
      await topic.publish("anew");
      const { got } = await join(topic, "group");
      await t.untilEqual(() => got, ["anew"]);
    },

    async "keeps an event's `publishedAt` through replays of its dead letter"(t) {
      const topic = (await t.bus()).topic("orders");
      const times: number[] = [];
      await topic.publish("x");
      await topic.consume(
        "group",
        ({ publishedAt }) => (times.push(Number(publishedAt)), Promise.reject(planned())),
        { attempts: 1 },
      );
      for (const round of [1, 2]) {
        await t.until(() => times.length === round);
        await untilHolds(t, topic.group("group"), { dead: 1 });
        await mark(t);
        await topic.group("group").deadLetters.replayAll();
      }
      await t.untilEqual(() => times, [times[0], times[0], times[0]]);
    },
  },
};
