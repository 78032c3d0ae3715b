import assert from "node:assert/strict";
import { ValidationError } from "@longship/bus-core";
import { counts } from "../harness/queue-state.js";
import { assertRefused } from "../harness/refusal.js";
import type { Section } from "../harness/section.js";

const idle = () => undefined;

/** Each set of options is refused with the name of its last field, as JavaScript could send it. */
async function refusesEach(call: (options: never) => unknown, ...bad: object[]): Promise<void> {
  for (const options of bad) {
    const name = Object.keys(options).at(-1) ?? "";
    await assertRefused(() => call(options as never), ValidationError, name);
  }
}

export const badOptions: Section = {
  title: "bad options",
  cases: {
    async "refuses those of a bus and of its messages by name"(t) {
      await refusesEach((it) => t.bus(it), { timeout: -1 }, { namespace: "" }, { transport: {} });
      const bus = await t.bus();
      const subject = t.subject("x");
      await refusesEach((it) => bus.publish(subject, 1, it), { headers: { n: 1 } }, { header: {} });
      await refusesEach((it) => bus.request(subject, 1, it), { timeout: "soon" });
      await refusesEach((it) => bus.subscribe(subject, idle, it), { maxPending: 0 });
      await refusesEach((it) => bus.close(it), { grace: -1 });
      assert.equal(bus.connected, true);
    },

    async "refuses those of a queue and of its workers by name"(t) {
      const bus = await t.bus();
      await refusesEach(
        (it) => bus.queue("jobs", it),
        ...[{ lease: 0 }, { attempts: 1.5 }, { backoff: { factor: 0 } }, { maxLength: -1 }],
        ...[{ rateLimit: { max: 1 } }, { retention: { ids: "for ever" } }, { retries: 3 }],
      );
      const queue = bus.queue("jobs");
      await refusesEach((it) => queue.work(idle, it), { concurrency: 0 });
      await refusesEach((it) => queue.workBatch(idle, it), { size: 0 }, { size: 2, wait: NaN });
      await refusesEach((it) => queue.pull(it), { wait: -1 });
      await refusesEach((it) => queue.result("one", it), { onProgress: true });
      await assertRefused(() => bus.queue(""), ValidationError, "name");
      await assertRefused(() => queue.work(null as never), ValidationError, "handler");
    },

    async "refuses those of a push by name, and stores nothing"(t) {
      const queue = (await t.bus()).queue("jobs");
      const bad = [
        ...[{ delay: NaN }, { delay: "2y" }, { delay: new Date("2999-01-01") }, { delay: "1M" }],
        ...[{ runAt: new Date(NaN) }, { delay: 1, runAt: 1 }],
        ...[{ runAt: new Date("2999-01-01") }, { priority: "urgent" }, { id: "" }, { key: 7 }],
        { id: "x".repeat(1025) },
      ];
      await refusesEach((it) => queue.push(1, it), ...bad);
      await assertRefused(
        () => queue.push(1, { delay: "3 M" }),
        ValidationError,
        '"3 M"',
        "months",
      );
      await refusesEach((it: object) => queue.pushMany([{ data: 1 }, { data: 2, ...it }]), ...bad);
      assert.deepEqual(await queue.stats(), counts());
    },

    async "refuses a bad delay for a held task, and leaves the task held"(t) {
      const queue = (await t.bus()).queue("jobs");
      await queue.push("x");
      const task = await queue.pull();
      await refusesEach((it) => task.nack(it), { delay: NaN });
      await assertRefused(() => task.snooze(new Date(NaN)), ValidationError, "delay");
      await task.ack();
      assert.deepEqual(await queue.stats(), counts());
    },

    async "refuses those of a schedule by name, and stores nothing"(t) {
      const { schedules } = (await t.bus()).queue("jobs");
      await refusesEach(
        (it) => schedules.set("s", it),
        ...[{ cron: "61 * * * *" }, { cron: "often" }, { cron: "2040-01-01T00:00:00" }],
        ...[
          { cron: "* * * * *", timeZone: "Mars/Olympus" },
          { every: "1h", timeZone: "UTC" },
        ],
        ...[{ every: 1 }, { cron: "* * * * *", every: "1h" }, { every: "1h", missed: "some" }],
      );
      await assertRefused(() => schedules.set("s", {} as never), ValidationError, "cron", "every");
      assert.deepEqual(await schedules.list(), []);
    },

    async "refuses those of a topic and of its groups by name"(t) {
      const bus = await t.bus();
      await refusesEach((it) => bus.topic("orders", it), { retention: { maxEvents: 0 } });
      const topic = bus.topic("orders");
      await refusesEach((it) => topic.publish(1, it), { type: "" }, { delay: 5 });
      await refusesEach((it) => topic.consume("g", idle, it), { from: "dawn" }, { types: [] });
      await refusesEach((it) => topic.group("g").replay(it), { from: new Date(NaN) });
      assert.deepEqual(await topic.groups(), []);
    },
  },
};
