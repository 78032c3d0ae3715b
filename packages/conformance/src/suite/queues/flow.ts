import assert from "node:assert/strict";
import { QueueEmptyError } from "@longship/bus-core";
import { assertSameMembers, range } from "../harness/lists.js";
import { planned } from "../harness/planned.js";
import { AT_ONCE, untilHolds } from "../harness/queue-state.js";
import type { Section } from "../harness/section.js";
import { gate } from "../harness/waits.js";

/**
 * A busy machine may start an allowed task late and so next to a later one. What it can never do is
 * start the nth task sooner than the limit allows, counted from before the first.
 */
function assertWithinRate(starts: number[], since: number, max: number, per: number): void {
  starts.forEach((at, n) => {
    assert.ok(at - since >= Math.floor(n / max) * per, `Start ${n} came after ${at - since} ms.`);
  });
}

export const flow: Section = {
  title: "rate limits and pauses",
  cases: {
    async "holds a rate limit across processes, and spends no attempt on the wait"(t) {
      const options = { rateLimit: { max: 4, per: 500 }, attempts: 1 };
      const starts: number[] = [];
      for (const bus of [await t.bus(), await t.bus(), await t.bus()]) {
        await bus
          .queue("jobs", options)
          .work(() => void starts.push(Date.now()), { concurrency: 10 });
      }
      const queue = (await t.bus()).queue("jobs");
      const since = Date.now();
      await queue.pushMany(range(20).map((data) => ({ data })));
      await untilHolds(t, queue);
      assert.equal(starts.length, 20);
      assertWithinRate(starts, since, 4, 500);
    },

    async "counts the tasks that workers have taken, and none that only wait"(t) {
      const queue = (await t.bus()).queue("jobs", { attempts: 2, backoff: { initial: 20 } });
      const watcher = (await t.bus()).queue("jobs");
      assert.equal((await watcher.taken()) ?? 0, 0);
      await queue.push("plain");
      await queue.push("x".repeat(2000), { priority: "high" });
      await queue.push("soon", { delay: 20 });
      await queue.push("tomorrow", { delay: "1d" });
      await queue.push("fails");
      if ((await watcher.taken()) === undefined) return;
      assert.equal(await watcher.taken(), 0);
      const held = await queue.pull();
      assert.equal(await watcher.taken(), 1);
      await held.ack();
      await queue.work(({ data }) => (data === "fails" ? Promise.reject(planned()) : undefined));
      await untilHolds(t, queue, { delayed: 1, dead: 1 });
      assert.equal(await watcher.taken(), 5);
    },

    async "counts retries against a rate limit"(t) {
      const rateLimit = { max: 1, per: 300 };
      const queue = (await t.bus()).queue("jobs", { rateLimit, attempts: 4, backoff: AT_ONCE });
      const starts: number[] = [];
      const since = Date.now();
      await queue.push("x");
      await queue.work(() => (starts.push(Date.now()), Promise.reject(planned())));
      await untilHolds(t, queue, { dead: 1 });
      assert.equal(starts.length, 4);
      assertWithinRate(starts, since, 1, 300);
    },

    async "lets idle workers use up none of a rate limit, and a new process none afresh"(t) {
      const options = { rateLimit: { max: 3, per: "1h" } };
      const first = await t.bus();
      let runs = 0;
      await first.queue("jobs", options).work(() => void (runs += 1), { concurrency: 10 });
      await (
        await t.bus()
      )
        .queue("jobs", options)
        .work(() => void (runs += 1), { concurrency: 10 });
      const queue = (await t.bus()).queue("jobs", options);
      for (const n of range(3)) {
        await queue.push(n);
        await t.until(() => runs > n);
      }
      await first.close();
      await queue.push("over the limit");
      await assert.rejects(queue.pull({ wait: 500 }), QueueEmptyError);
      assert.equal(runs, 3);
    },

    async "starts no task in any process while a queue is paused, and lets running ones end"(t) {
      const queue = (await t.bus()).queue("jobs");
      const release = gate();
      const ran: unknown[] = [];
      const work = async () =>
        (await t.bus())
          .queue("jobs", { attempts: 1 })
          .work(({ data, attempt }) => (ran.push([data, attempt]), release.opened), {
            concurrency: 5,
          });
      await work();
      await queue.push("running");
      await t.until(() => ran.length === 1);
      assert.equal(await queue.isPaused(), false);
      await queue.pause();
      await queue.pushMany(range(3).map((data) => ({ data })));
      await work();
      release.open();
      const elsewhere = (await t.bus()).queue("jobs");
      assert.equal(await elsewhere.isPaused(), true);
      await assert.rejects(elsewhere.pull({ wait: 700 }), QueueEmptyError);
      await untilHolds(t, queue, { ready: 3 });
      assert.equal(ran.length, 1);
      await elsewhere.resume();
      await untilHolds(t, queue);
      assertSameMembers(
        ran,
        ["running", 0, 1, 2].map((data) => [data, 1]),
      );
      assert.equal(await queue.isPaused(), false);
    },

    async "starts no task that is pushed right after a pause, on a worker that is idle"(t) {
      let runs = 0;
      await (await t.bus()).queue("jobs").work(() => void (runs += 1));
      const bus = await t.bus();
      const queue = bus.queue("jobs");
      for (const round of range(15)) {
        await bus.queue("other").pause();
        await queue.pause();
        await queue.push(round);
        await t.elapse(30);
        assert.equal(runs, round);
        await queue.resume();
        await t.until(() => runs > round);
      }
    },

    async "stays paused after the process that paused it has gone, and pauses no other queue"(t) {
      const operator = await t.bus();
      await operator.queue("jobs").pause();
      await operator.queue("jobs").pause();
      await operator.close();
      const bus = await t.bus();
      for (const name of ["jobs", "other"]) await bus.queue(name).push(name);
      assert.equal((await bus.queue("other").pull()).data, "other");
      await assert.rejects(bus.queue("jobs").pull({ wait: 300 }), QueueEmptyError);
      const [task] = await Promise.all([bus.queue("jobs").pull(), bus.queue("jobs").resume()]);
      assert.deepEqual([task.data, task.attempt], ["jobs", 1]);
    },
  },
};
