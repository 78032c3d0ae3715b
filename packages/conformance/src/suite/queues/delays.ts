import assert from "node:assert/strict";
import { QueueEmptyError } from "@longship/bus-core";
import { assertSameMembers, range } from "../harness/lists.js";
import { OUTAGE_ECHOES } from "../harness/outage.js";
import { counts, untilHolds } from "../harness/queue-state.js";
import type { Section } from "../harness/section.js";

export const delays: Section = {
  title: "delays",
  cases: {
    async "runs a task no sooner than its `delay` or `runAt`, on its first attempt"(t) {
      const queue = (await t.bus()).queue<number>("jobs", { attempts: 1 });
      const runs: unknown[] = [];
      await (await t.bus()).queue<number>("jobs", { attempts: 1 }).work(({ data, attempt }) => {
        runs.push({ early: Date.now() < data, attempt });
      });
      for (const delay of [1500, 400, 20, 1]) {
        await queue.push(Date.now() + delay, { delay });
        const runAt = new Date(Date.now() + delay);
        await queue.push(runAt.getTime(), { runAt });
      }
      await queue.push(0, { runAt: new Date(0) });
      await t.untilEqual(
        () => runs,
        range(9).map(() => ({ early: false, attempt: 1 })),
      );
      await untilHolds(t, queue);
    },

    async "holds a task for a month or a year, and runs a shorter delay that came later"(t) {
      const queue = (await t.bus()).queue("jobs");
      await queue.push("year", { delay: "365d" });
      await queue.push("month", { delay: "30d" });
      await assert.rejects(queue.pull({ wait: 300 }), QueueEmptyError);
      await queue.push("soon", { delay: 200 });
      assert.equal((await queue.pull()).data, "soon");
      assert.deepEqual(await queue.stats(), counts({ active: 1, delayed: 2 }));
    },

    async "counts a task as ready once it is due, though no worker runs"(t) {
      const sender = await t.bus();
      await sender.queue("jobs").push("x", { delay: 300 });
      await sender.close();
      const queue = (await t.bus()).queue("jobs");
      await untilHolds(t, queue, { ready: 1 });
      assert.equal((await queue.pull({ wait: 0 })).data, "x");
    },

    async "runs a fresh task while thousands are delayed by an hour"(t) {
      const queue = (await t.bus()).queue("jobs");
      const ran: unknown[] = [];
      await queue.work(({ data }) => void ran.push(data));
      await queue.pushMany(range(3000).map((data) => ({ data, delay: "1h" })));
      await queue.push("fresh");
      await queue.push("soon", { delay: 100 });
      await t.untilEqual(() => ran, ["fresh", "soon"]);
      await untilHolds(t, queue, { delayed: 3000 });
    },

    async "fires 100 delays, pushed longest first, after a broker restart and none early"(t) {
      const broker = await t.ownBroker();
      const queue = (await t.bus()).queue<{ n: number; due: number }>("jobs", { lease: "5s" });
      const ran = new Set<number>();
      const early: number[] = [];
      await queue.work(
        ({ data }) => {
          ran.add(data.n);
          if (Date.now() < data.due) early.push(data.n);
        },
        { concurrency: 10 },
      );
      for (const n of range(100)) {
        const delay = 4000 - n * 30;
        await queue.push({ n, due: Date.now() + delay }, { delay });
      }
      t.allow(...OUTAGE_ECHOES);
      await broker.stop();
      await broker.start({ wipe: false });
      await t.until(() => ran.size === 100);
      assertSameMembers(ran, range(100));
      assert.deepEqual(early, []);
    },

    async "takes a delay that is negative as now, and a Date as that time"(t) {
      const queue = (await t.bus()).queue("jobs");
      const later = new Date(Date.now() + 3_600_000);
      for (const delay of [-1, "-2h", new Date(0), later]) await queue.push(0, { delay });
      assert.deepEqual(await queue.stats(), counts({ ready: 3, delayed: 1 }));
      await (await queue.pull()).nack({ delay: -1 });
      await (await queue.pull()).snooze(-1);
      await (await queue.pull()).nack({ delay: later });
      await (await queue.pull()).snooze(later);
      await untilHolds(t, queue, { ready: 1, delayed: 3 });
    },
  },
};
