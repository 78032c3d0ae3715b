import assert from "node:assert/strict";
import { CancelledError, RemoteError, TimeoutError } from "@longship/bus-core";
import { range } from "../harness/lists.js";
import { planned } from "../harness/planned.js";
import { AT_ONCE, untilHolds } from "../harness/queue-state.js";
import { assertRefused } from "../harness/refusal.js";
import type { Section } from "../harness/section.js";
import { aborted, gate } from "../harness/waits.js";

export const results: Section = {
  title: "results, progress and cancelling",
  cases: {
    async "gives each caller the output of its own task, after any retries"(t) {
      await (
        await t.bus()
      )
        .queue<number>("jobs", { backoff: AT_ONCE })
        .work(
          ({ data, attempt }) =>
            data % 3 === 0 && attempt === 1 ? Promise.reject(planned()) : data * 2,
          { concurrency: 10 },
        );
      const queue = (await t.bus()).queue("jobs");
      assert.deepEqual(
        await Promise.all(range(30).map((n) => queue.call(n))),
        range(30).map((n) => n * 2),
      );
    },

    async "gives the result of a task that ended before anyone waited, to any process"(t) {
      const worker = await t.bus();
      const { id } = await worker.queue("jobs").push(20, { keepResult: true });
      await worker.queue<number>("jobs").work(({ data }) => data + 1);
      await untilHolds(t, worker.queue("jobs"));
      await worker.close();
      for (const bus of [await t.bus(), await t.bus()]) {
        assert.equal(await bus.queue("jobs").result(id), 21);
      }
    },

    async "gives a second call of an id the result of the first"(t) {
      const queue = (await t.bus()).queue("jobs");
      let runs = 0;
      await queue.work(() => ++runs);
      assert.deepEqual(
        [await queue.call(0, { id: "one" }), await queue.call(0, { id: "one" })],
        [1, 1],
      );
    },

    async "gives a call the new result when its id is used again after `retention.ids`"(t) {
      const queue = (await t.bus()).queue("jobs", { retention: { ids: 100 } });
      await queue.work(({ data }) => t.elapse(200).then(() => data));
      assert.equal(await queue.call("old", { id: "one" }), "old");
      await t.until(
        async () => !(await queue.push("new", { id: "one", keepResult: true })).duplicate,
      );
      assert.equal(await queue.result("one"), "new");
    },

    async "gives the final error as a RemoteError, and the output once it is replayed"(t) {
      const queue = (await t.bus()).queue("jobs", { attempts: 2, backoff: AT_ONCE });
      let mended = false;
      await queue.work(({ attempt }) =>
        mended ? "mended" : Promise.reject(planned(`try ${attempt}`)),
      );
      const caller = (await t.bus()).queue("jobs");
      await assert.rejects(caller.call("x", { id: "one" }), (error) => {
        assert.ok(error instanceof RemoteError && error.cause instanceof Error);
        assert.equal(error.cause.message, "try 2");
        return true;
      });
      await untilHolds(t, queue, { dead: 1 });
      mended = true;
      await queue.deadLetters.replay("one");
      assert.equal(await caller.result("one"), "mended");
    },

    async "stops waiting for a result after `wait` or at a signal, and leaves the task"(t) {
      const queue = (await t.bus()).queue("jobs");
      await queue.push("x", { id: "one", keepResult: true });
      const before = performance.now();
      await assertRefused(() => queue.result("one", { wait: 300 }), TimeoutError, "one");
      assert.ok(performance.now() - before >= 300);
      await assert.rejects(
        queue.result("one", { signal: AbortSignal.abort(planned()) }),
        /planned/,
      );
      await queue.ack((await queue.pull()).id, "output");
      assert.equal(await queue.result("one"), "output");
    },

    async "forgets a result after `retention.results`"(t) {
      const queue = (await t.bus()).queue("jobs", { retention: { results: 1000 } });
      await queue.push("x", { id: "one", keepResult: true });
      const before = Date.now();
      await (await queue.pull()).ack("output");
      const gone = (error: unknown) => error instanceof TimeoutError;
      await t.until(() => queue.result("one", { wait: 500 }).then(() => false, gone));
      assert.ok(Date.now() - before >= 1000);
    },

    async "passes progress to a waiting caller, and to a process that asks"(t) {
      const reports: unknown[] = [];
      const release = gate();
      await (await t.bus()).queue("jobs").work(async (task) => {
        for (const done of [1, 2]) {
          await task.progress({ done });
          await t.until(() => reports.length >= done);
        }
        await release.opened;
        return "output";
      });
      const queue = (await t.bus()).queue("jobs");
      assert.equal(await queue.progress("one"), undefined);
      const calling = queue.call("x", { id: "one", onProgress: (value) => reports.push(value) });
      await t.until(() => reports.length >= 2);
      assert.deepEqual(await (await t.bus()).queue("jobs").progress("one"), { done: 2 });
      release.open();
      assert.equal(await calling, "output");
      assert.deepEqual(reports, [{ done: 1 }, { done: 2 }]);
    },

    async "never starts a task that was cancelled while it waited, and tells its caller"(t) {
      const queue = (await t.bus()).queue("jobs");
      await queue.pushMany([
        { id: "ready", data: 1, keepResult: true },
        { id: "delayed", data: 2, delay: 300 },
        { id: "wanted", data: 3 },
      ]);
      const operator = (await t.bus()).queue("jobs");
      await Promise.all([
        assertRefused(() => queue.result("ready"), CancelledError, "ready"),
        operator.cancel("ready"),
        operator.cancel("delayed"),
      ]);
      const ran: unknown[] = [];
      await (await t.bus()).queue("jobs").work(({ id }) => void ran.push(id));
      await untilHolds(t, queue);
      assert.deepEqual(ran, ["wanted"]);
    },

    async "never starts a cancelled task on a worker that was already running"(t) {
      const queue = (await t.bus()).queue("jobs");
      const release = gate();
      const ran: unknown[] = [];
      await (await t.bus()).queue("jobs").work(({ id }) => (ran.push(id), release.opened));
      await queue.pushMany(["first", "unwanted", "last"].map((id) => ({ id, data: 1 })));
      await t.until(() => ran.length === 1);
      await queue.cancel("unwanted");
      release.open();
      await untilHolds(t, queue);
      assert.deepEqual(ran, ["first", "last"]);
    },

    async "aborts a running task that another process cancels, and does not retry it"(t) {
      t.allow(CancelledError);
      const reasons: unknown[] = [];
      let runs = 0;
      await (
        await t.bus()
      )
        .queue("jobs", { lease: "10m", backoff: AT_ONCE })
        .work(async ({ signal }) => {
          runs++;
          reasons.push(await aborted(signal));
          signal.throwIfAborted();
        });
      const queue = (await t.bus()).queue("jobs");
      await Promise.all([
        assert.rejects(queue.call("x", { id: "one" }), CancelledError),
        t.until(() => runs > 0).then(() => queue.cancel("one")),
      ]);
      await untilHolds(t, queue);
      assert.ok(reasons[0] instanceof CancelledError);
      assert.equal(runs, 1);
    },

    async "keeps the output of a task that is cancelled after it ended"(t) {
      const queue = (await t.bus()).queue("jobs");
      await queue.work(() => "output");
      await queue.call("x", { id: "one" });
      await queue.cancel("one");
      assert.equal(await queue.result("one"), "output");
    },
  },
};
