import assert from "node:assert/strict";
import type { Topic } from "@longship/bus-core";
import { range } from "../harness/lists.js";
import type { Section } from "../harness/section.js";
import type { Trial } from "../harness/trial.js";
import { aborted } from "../harness/waits.js";

const EVENTS = 1500;
/** A group copies up to 1,000 events ahead of those that its members have taken. */
const AHEAD = 1000;
const CONCURRENCY = 4;

/** A group whose handlers never finish an event with a key that starts with "slow". */
async function slowGroup(t: Trial, keys: number) {
  const topic = (await t.bus()).topic("orders");
  await Promise.all(range(EVENTS).map((n) => topic.publish(n, { key: `slow ${n % keys}` })));
  const handled: unknown[] = [];
  await topic.consume(
    "group",
    ({ key, data, signal }) => (key?.startsWith("slow") ? aborted(signal) : handled.push(data)),
    { concurrency: CONCURRENCY },
  );
  await t.until(async () => (await copiesIn(topic)) >= AHEAD * 0.75);
  return { topic, handled };
}

async function copiesIn(topic: Topic): Promise<number> {
  const { ready, active, delayed } = await topic.group("group").stats();
  return ready + active + delayed;
}

/** Waits until the copying has stood still for a while. */
async function assertBounded(t: Trial, topic: Topic): Promise<void> {
  let [before, copies] = [-1, 0];
  while (copies !== before) {
    await t.elapse(1000);
    [before, copies] = [copies, await copiesIn(topic)];
  }
  assert.ok(copies <= AHEAD + 50, `The group has copied ${copies} events.`);
}

export const topicBacklog: Section = {
  title: "a slow group of a topic with keys",
  cases: {
    async "copies no more events ahead than it would without keys"(t) {
      await assertBounded(t, (await slowGroup(t, 50)).topic);
    },

    async "copies no more for one slow key, until an event with another key comes"(t) {
      const { topic, handled } = await slowGroup(t, 1);
      await assertBounded(t, topic);
      await topic.publish("other", { key: "quick" });
      await t.untilEqual(() => handled, ["other"]);
    },
  },
};
