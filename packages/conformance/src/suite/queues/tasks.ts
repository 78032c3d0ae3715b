import assert from "node:assert/strict";
import { LeaseLostError, QueueEmptyError } from "@longship/bus-core";
import { assertSameMembers, range } from "../harness/lists.js";
import { metered } from "../harness/metered.js";
import { planned } from "../harness/planned.js";
import { counts, untilHolds } from "../harness/queue-state.js";
import { assertRefused } from "../harness/refusal.js";
import type { Section } from "../harness/section.js";
import { gate } from "../harness/waits.js";

export const tasks: Section = {
  title: "tasks",
  cases: {
    async "keeps a pushed task for a process that comes after its sender has gone"(t) {
      const sender = await t.bus();
      const pushed = await sender.queue("mail").push({ to: "a" }, { headers: { tenant: "x" } });
      await sender.close();
      const queue = (await t.bus()).queue("mail");
      const { id, data, headers, key, attempt, signal } = await queue.pull();
      assert.deepEqual(pushed, { id, duplicate: false });
      assert.match(id, /^[0-9a-f]{8}-[0-9a-f]{4}-7/);
      assert.deepEqual(
        { name: queue.name, data, headers, key, attempt, aborted: signal.aborted },
        {
          name: "mail",
          data: { to: "a" },
          headers: { tenant: "x" },
          key: undefined,
          attempt: 1,
          aborted: false,
        },
      );
    },

    async "counts tasks as ready, active, delayed and dead"(t) {
      const queue = (await t.bus()).queue("jobs", { attempts: 1 });
      assert.deepEqual([await queue.len(), await queue.stats()], [0, counts()]);
      await queue.pushMany(range(8).map((data) => ({ data })));
      await queue.pushMany(range(3).map((data) => ({ data, delay: "1h" })));
      await (await queue.pull()).fail(planned());
      await queue.ack((await queue.pull()).id);
      await queue.pull();
      await queue.pull();
      const elsewhere = (await t.bus()).queue("jobs");
      assert.deepEqual(await elsewhere.stats(), { ready: 4, active: 2, delayed: 3, dead: 1 });
      assert.equal(await elsewhere.len(), 4);
    },

    async "hands out tasks oldest first, whether they came one by one or together"(t) {
      const queue = (await t.bus()).queue("jobs");
      await Promise.all(range(100).map((n) => queue.push(n)));
      const pushed = await queue.pushMany(range(200).map((n) => ({ data: 100 + n })));
      const ran: { id: string; data: unknown }[] = [];
      await queue.work(({ id, data }) => void ran.push({ id, data }));
      await untilHolds(t, queue);
      assert.deepEqual(
        ran.map(({ data }) => data),
        range(300),
      );
      assert.deepEqual(
        ran.slice(100).map(({ id }) => id),
        pushed.map(({ id }) => id),
      );
      assert.deepEqual(await queue.pushMany([]), []);
    },

    async "keeps the order of a batch in which some tasks take longer to prepare"(t) {
      const queue = (await t.bus()).queue("jobs");
      const slow = (n: number) => (n % 2 === 0 ? { id: `t${n}`, keepResult: true } : {});
      await queue.pushMany(range(40).map((data) => ({ data, ...slow(data) })));
      const ran: unknown[] = [];
      await queue.work(({ data }) => void ran.push(data));
      await untilHolds(t, queue);
      assert.deepEqual(ran, range(40));
    },

    async "rejects a pull once its `wait` is over, and takes a ready task with no wait"(t) {
      const queue = (await t.bus()).queue("jobs");
      await assertRefused(() => queue.pull({ wait: 0 }), QueueEmptyError, "jobs");
      const before = performance.now();
      await assertRefused(() => queue.pull({ wait: 300 }), QueueEmptyError, "jobs");
      assert.ok(performance.now() - before >= 300);
      await queue.push("x");
      const task = await queue.pull({ wait: 0 });
      assert.deepEqual([task.data, task.attempt], ["x", 1]);
    },

    async "waits for a task for longer than the bus's timeout"(t) {
      const pulling = (await t.bus({ timeout: 5000 })).queue("jobs").pull();
      const queue = (await t.bus()).queue("jobs");
      await Promise.all([pulling, t.elapse(5500).then(() => queue.push("late"))]);
      assert.equal((await pulling).data, "late");
    },

    async "ends a pull at its signal, and takes no task for it"(t) {
      const queue = (await t.bus()).queue("jobs", { lease: "5m" });
      await assert.rejects(queue.pull({ signal: AbortSignal.timeout(200) }), {
        name: "TimeoutError",
      });
      await queue.push("x");
      const task = await (await t.bus()).queue("jobs").pull();
      assert.deepEqual([task.data, task.attempt], ["x", 1]);
    },

    async "gives each task to one of many pulls"(t) {
      const queues = await Promise.all(range(3).map(async () => (await t.bus()).queue("jobs")));
      const pulls = Promise.all(queues.flatMap((queue) => range(10).map(() => queue.pull())));
      await (await t.bus()).queue("jobs").pushMany(range(30).map((data) => ({ data })));
      assertSameMembers(
        (await pulls).map(({ data }) => data),
        range(30),
      );
    },

    async "spends an attempt on a nack, and waits out its delay"(t) {
      const queue = (await t.bus()).queue("jobs", { backoff: { initial: "1h" } });
      const { id } = await queue.push("x");
      await (await queue.pull()).nack();
      assert.equal((await queue.pull()).attempt, 2);
      const before = Date.now();
      await queue.nack(id, { delay: 400 });
      const task = await queue.pull();
      assert.ok(Date.now() - before >= 400);
      assert.deepEqual([task.id, task.attempt], [id, 3]);
    },

    async "refuses to settle a task that this bus does not hold"(t) {
      const queue = (await t.bus()).queue("jobs");
      const { id } = await queue.push("x");
      await assertRefused(() => queue.ack(id), LeaseLostError, id);
      await queue.pull();
      await assertRefused(async () => (await t.bus()).queue("jobs").nack(id), LeaseLostError, id);
      assert.deepEqual(await queue.stats(), counts({ active: 1 }));
    },

    async "does not bring back an acknowledged task that is then nacked"(t) {
      const queue = (await t.bus()).queue("jobs");
      await queue.push("x");
      const task = await queue.pull();
      await task.ack();
      await assert.rejects(task.nack(), LeaseLostError);
      assert.deepEqual(await queue.stats(), counts());
    },

    async "runs `concurrency` tasks at once, and leaves the rest to other workers"(t) {
      const queue = (await t.bus()).queue("jobs");
      await queue.pushMany(range(12).map((data) => ({ data })));
      const release = gate();
      let started = 0;
      await queue.work(() => (started++, release.opened), { concurrency: 5 });
      await t.until(() => started >= 5);
      await (await t.bus()).queue("jobs").work(() => undefined);
      await untilHolds(t, queue, { active: 5 });
      assert.equal(started, 5);
      release.open();
      await untilHolds(t, queue);
    },

    async "runs each of 2,000 tasks once across three busy workers"(t) {
      const queue = (await t.bus()).queue("jobs");
      const ran: unknown[] = [];
      for (const concurrency of [1, 20, 100]) {
        await (
          await t.bus()
        )
          .queue("jobs")
          .work(({ data }) => void ran.push(data), { concurrency });
      }
      await queue.pushMany(range(2000).map((data) => ({ data })));
      await untilHolds(t, queue);
      assertSameMembers(ran, range(2000));
    },

    async "spends one append, one lease and one settlement on a plain task, and nothing else"(t) {
      const { transport, moved } = metered((await t.route()).transport);
      const queue = (await t.bus({ transport })).queue("jobs");
      await queue.work(() => undefined, { concurrency: 5 });
      for (const n of range(20)) await queue.push(n);
      await untilHolds(t, queue);
      const least = { appended: 20, leased: 20, settled: 20, written: 0, published: 0 };
      await t.untilEqual(() => moved, least);
    },

    async "snoozes a task without spending an attempt"(t) {
      const queue = (await t.bus()).queue("jobs", { attempts: 1 });
      const runs: { attempt: number; at: number }[] = [];
      await queue.work(async (task) => {
        if (runs.push({ attempt: task.attempt, at: Date.now() }) < 3) await task.snooze(200);
      });
      await queue.push("x");
      await t.until(() => runs.length === 3);
      await untilHolds(t, queue);
      assert.deepEqual(
        runs.map(({ attempt }) => attempt),
        [1, 1, 1],
      );
      assert.ok((runs[2]?.at ?? 0) - (runs[0]?.at ?? 0) >= 400);
    },

    async "deletes a queue with its tasks, dead letters, results and schedules"(t) {
      const bus = await t.bus();
      const queue = bus.queue("jobs", { attempts: 1 });
      await bus.queue("jobs-2").push("stays");
      await queue.pushMany([{ data: 1, id: "kept", keepResult: true }, { data: 2 }]);
      await (await queue.pull()).ack("output");
      await (await queue.pull()).fail(planned());
      await queue.pushMany([
        { data: 3 },
        { data: 4, delay: "1h" },
        { data: 5, key: "k" },
        { data: 6, key: "k" },
      ]);
      await queue.schedules.set("hourly", { every: "1h" });
      await queue.destroy();
      assert.deepEqual([await queue.stats(), await queue.schedules.list()], [counts(), []]);
      await assert.rejects(queue.result("kept", { wait: 200 }), { code: "TIMEOUT" });
      await queue.push("anew", { key: "k" });
      assert.equal((await queue.pull()).data, "anew");
      assert.equal(await bus.queue("jobs-2").len(), 1);
    },
  },
};
