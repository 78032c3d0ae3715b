import assert from "node:assert/strict";
import { LeaseLostError, QueueEmptyError } from "@longship/bus-core";
import { assertSameMembers, range } from "../harness/lists.js";
import { planned } from "../harness/planned.js";
import type { Program } from "../harness/program.js";
import { AT_ONCE, counts, LEASE, untilHolds } from "../harness/queue-state.js";
import type { Section } from "../harness/section.js";
import { aborted, gate, never } from "../harness/waits.js";

const hoarder: Program<{ concurrency: number }, unknown> = {
  name: "holds tasks for ever",
  options: () => ({ name: "hoarder" }),
  async run({ bus, say }, { concurrency }) {
    const queue = bus.queue("jobs", { lease: LEASE });
    await queue.work(({ data }) => (say(data), never()), { concurrency });
  },
};

export const leases: Section = {
  title: "leases",
  programs: [hoarder],
  cases: {
    async "shares slow tasks between two workers, and runs each once"(t) {
      const runs: { worker: number; data: unknown }[] = [];
      const queue = (await t.bus()).queue("jobs");
      await queue.pushMany(range(10).map((data) => ({ data })));
      for (const worker of [0, 1]) {
        await (await t.bus()).queue("jobs", { lease: LEASE }).work(async ({ data }) => {
          runs.push({ worker, data });
          await t.elapse(LEASE * 0.9);
        });
      }
      await untilHolds(t, queue);
      assertSameMembers(
        runs.map(({ data }) => data),
        range(10),
      );
      assert.equal(new Set(runs.map(({ worker }) => worker)).size, 2);
    },

    async "runs a handler once although it takes five leases"(t) {
      const attempts: number[] = [];
      const queue = (await t.bus()).queue("jobs");
      for (const bus of [await t.bus(), await t.bus()]) {
        await bus.queue("jobs", { lease: LEASE }).work(async ({ attempt, signal }) => {
          attempts.push(attempt);
          await t.elapse(LEASE * 5);
          signal.throwIfAborted();
        });
      }
      await queue.push("long");
      await t.until(() => attempts.length > 0);
      await untilHolds(t, queue);
      assert.deepEqual(attempts, [1]);
    },

    async "finishes all ten tasks of a killed worker on a worker with another name"(t) {
      const queue = (await t.bus({ name: "heir" })).queue("jobs", { lease: LEASE });
      await queue.pushMany(range(10).map((data) => ({ data })));
      const child = await t.spawn(hoarder, { concurrency: 10 });
      await t.until(() => child.said.length >= 10);
      await child.kill();
      const done: unknown[] = [];
      await queue.work(({ data, attempt }) => void done.push([data, attempt]));
      await untilHolds(t, queue);
      assertSameMembers(
        done,
        range(10).map((data) => [data, 2]),
      );
    },

    async "keeps the lease and the backoff apart"(t) {
      const queue = (await t.bus()).queue("jobs", { lease: "5s", backoff: { initial: 200 } });
      const slow: number[] = [];
      const failing: number[] = [];
      await queue.work(
        async ({ data, attempt }) => {
          (data === "slow" ? slow : failing).push(Date.now());
          if (data === "slow") await t.elapse(2000);
          else if (attempt === 1) throw planned();
        },
        { concurrency: 4 },
      );
      await queue.pushMany([{ data: "slow" }, { data: "failing" }]);
      await t.until(() => failing.length === 2);
      await untilHolds(t, queue);
      assert.equal(slow.length, 1);
      assert.ok(Math.max(...failing) - Math.min(...failing) >= 200);
    },

    async "delivers a pulled task again when its lease ends, and refuses the late holder"(t) {
      t.allow(LeaseLostError);
      const first = (await t.bus()).queue("jobs", { lease: 500 });
      const second = (await t.bus()).queue("jobs", { lease: LEASE });
      await first.push("x", { id: "one" });
      const before = performance.now();
      const stale = await first.pull();
      const fresh = await second.pull();
      assert.ok(performance.now() - before >= 500);
      assert.deepEqual([fresh.id, fresh.attempt], ["one", 2]);
      assert.ok((await aborted(stale.signal)) instanceof LeaseLostError);
      await assert.rejects(stale.ack(), LeaseLostError);
      await assert.rejects(stale.nack(), LeaseLostError);
      await assert.rejects(stale.fail(planned()), LeaseLostError);
      await assert.rejects(stale.snooze(0), LeaseLostError);
      await assert.rejects(stale.extend(), LeaseLostError);
      await assert.rejects(first.ack("one"), LeaseLostError);
      assert.deepEqual(await second.stats(), counts({ active: 1 }));
      await fresh.ack();
      await untilHolds(t, second);
    },

    async "keeps a pulled task for as long as its holder extends the lease"(t) {
      const queue = (await t.bus()).queue("jobs", { lease: LEASE });
      const rival = (await t.bus()).queue("jobs", { lease: LEASE });
      await queue.push("x");
      const task = await queue.pull();
      const extending = (async () => {
        for (let turn = 0; turn < 10; turn++) await t.elapse(LEASE / 6).then(() => task.extend());
      })();
      await Promise.all([
        assert.rejects(rival.pull({ wait: LEASE * 1.5 }), QueueEmptyError),
        extending,
      ]);
      await task.ack();
      await untilHolds(t, queue);
    },

    async "aborts a worker that is cut off past its lease, and lets another finish"(t) {
      t.allow(LeaseLostError);
      const route = await t.route();
      const cutOff = (await t.bus({ transport: route.transport })).queue("jobs", { lease: LEASE });
      const other = (await t.bus()).queue("jobs", { lease: LEASE });
      const running = gate();
      let reason: unknown;
      await cutOff.work(async ({ signal }) => {
        running.open();
        reason = await aborted(signal);
      });
      await other.push("x");
      await running.opened;
      route.cut();
      const task = await other.pull();
      assert.equal(task.attempt, 2);
      assert.ok((await t.until(() => reason)) instanceof LeaseLostError);
      await task.ack();
      await untilHolds(t, other);
    },

    async "keeps a long lease while another process uses a short one on the same queue"(t) {
      const patient = (await t.bus()).queue("jobs", { lease: "1m" });
      const hasty = (await t.bus()).queue("jobs", { lease: 300 });
      await patient.push("x");
      const task = await patient.pull();
      await assert.rejects(hasty.pull({ wait: 1500 }), QueueEmptyError);
      await task.ack();
      await untilHolds(t, patient);
    },

    async "starts, and keeps the tasks, when a deploy changes the lease and the attempts"(t) {
      const before = await t.bus();
      const old = before.queue("jobs", { lease: "10s", attempts: 9 });
      await old.pushMany([{ data: "a" }, { data: "b" }, { data: "bad" }]);
      await old.push("later", { delay: "1h" });
      await (await old.pull()).ack();
      await before.close();
      const queue = (await t.bus()).queue("jobs", { lease: "1m", attempts: 2, backoff: AT_ONCE });
      const runs: unknown[] = [];
      await queue.work(({ data }) => {
        runs.push(data);
        if (data === "bad") throw planned();
      });
      await untilHolds(t, queue, { delayed: 1, dead: 1 });
      assert.deepEqual(runs, ["b", "bad", "bad"]);
    },
  },
};
