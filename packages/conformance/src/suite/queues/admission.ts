import assert from "node:assert/strict";
import { QueueFullError } from "@longship/bus-core";
import { assertSameMembers, range } from "../harness/lists.js";
import { planned } from "../harness/planned.js";
import { AT_ONCE, counts, untilHolds } from "../harness/queue-state.js";
import { assertRefused } from "../harness/refusal.js";
import type { Section } from "../harness/section.js";

export const admission: Section = {
  title: "ids, priorities and length",
  cases: {
    async "runs an id once however often it is pushed, and tells each caller"(t) {
      const queues = await Promise.all(range(4).map(async () => (await t.bus()).queue("jobs")));
      const queue = (await t.bus()).queue("jobs");
      const pushed = await Promise.all(
        queues.flatMap((each) => range(5).map(() => each.push("x", { id: "one" }))),
      );
      assert.equal(pushed.filter(({ duplicate }) => !duplicate).length, 1);
      await (await queue.pull()).ack();
      for (const more of [{}, { delay: "1h" }, { priority: "high" }, { key: "k" }] as const) {
        const again = await queue.push("x", { id: "one", ...more });
        assert.deepEqual(again, { id: "one", duplicate: true });
      }
      await untilHolds(t, queue);
    },

    async "knows the id of a task that is delayed, has a key, or is in the same batch"(t) {
      const queue = (await t.bus()).queue("jobs");
      const batch = [
        { id: "a", data: 1, delay: "1h" },
        { id: "b", data: 2, key: "k" },
        { id: "c", data: 3 },
      ];
      const pushed = await queue.pushMany([...batch, ...batch]);
      assert.deepEqual(
        pushed.map(({ duplicate }) => duplicate),
        [false, false, false, true, true, true],
      );
      const ran: unknown[] = [];
      await queue.work(({ data }) => void ran.push(data));
      await untilHolds(t, queue, { delayed: 1 });
      assertSameMembers(ran, [2, 3]);
    },

    async "never takes a retry, a snooze or a replay for a duplicate"(t) {
      const queue = (await t.bus()).queue("jobs", { attempts: 2, backoff: AT_ONCE });
      await queue.push("x", { id: "one" });
      for (const round of range(3)) {
        await (await queue.pull()).snooze(0);
        await (await queue.pull()).nack();
        const last = await queue.pull();
        assert.deepEqual([round, last.id, last.attempt], [round, "one", 2]);
        await last.fail(planned());
        await queue.deadLetters.replay("one");
      }
      assert.deepEqual(await queue.stats(), counts({ ready: 1 }));
    },

    async "forgets an id after `retention.ids`, which a process that leaves it out keeps"(t) {
      const before = Date.now();
      await (await t.bus()).queue("jobs", { retention: { ids: 1000 } }).push(1, { id: "one" });
      const queue = (await t.bus()).queue("jobs");
      await t.until(async () => !(await queue.push(2, { id: "one" })).duplicate);
      assert.ok(Date.now() - before >= 1000);
      assert.equal(await queue.len(), 2);
    },

    async "hands out high before normal before low, and the oldest first within each"(t) {
      const queue = (await t.bus()).queue("jobs");
      for (const n of range(3)) {
        for (const priority of ["low", undefined, "high"] as const) {
          await queue.push(`${priority ?? "normal"} ${n}`, { priority });
        }
      }
      const ran: unknown[] = [];
      await (await t.bus()).queue("jobs").work(({ data }) => void ran.push(data));
      await untilHolds(t, queue);
      const inOrder = ["high", "normal", "low"].flatMap((at) => range(3).map((n) => `${at} ${n}`));
      assert.deepEqual(ran, inOrder);
    },

    async "wakes a worker that was idle before the queue had any priorities"(t) {
      const ran: unknown[] = [];
      await (await t.bus()).queue("jobs", { lease: "1h" }).work(({ data }) => void ran.push(data));
      const queue = (await t.bus()).queue("jobs");
      for (const priority of ["normal", "low", "high"] as const) {
        await queue.push(priority, { priority });
        await t.until(() => ran.includes(priority));
      }
    },

    async "keeps a task's priority through a retry"(t) {
      const queue = (await t.bus()).queue("jobs");
      await queue.pushMany([{ data: "normal" }, { data: "high", priority: "high" }]);
      await (await queue.pull()).nack();
      const task = await queue.pull();
      assert.deepEqual([task.data, task.attempt], ["high", 2]);
    },

    async "refuses a task at `maxLength`, counting every state but dead"(t) {
      const queue = (await t.bus()).queue("jobs", { maxLength: 3, attempts: 2, backoff: AT_ONCE });
      await queue.pushMany([{ data: 1 }, { data: 2, priority: "low" }, { data: 3, delay: "1h" }]);
      const first = await queue.pull();
      for (const more of [{}, { delay: "1h" }, { priority: "high" }, { key: "k" }] as const) {
        await assertRefused(() => queue.push(4, { id: "four", ...more }), QueueFullError, "jobs");
      }
      await first.nack();
      assert.deepEqual(await queue.stats(), counts({ ready: 2, delayed: 1 }));
      await (await queue.pull()).fail(planned());
      assert.deepEqual(await queue.push(4, { id: "four" }), { id: "four", duplicate: false });
      assert.deepEqual(await queue.stats(), { ready: 2, active: 0, delayed: 1, dead: 1 });
    },

    async "counts tasks that wait behind a key towards `maxLength`"(t) {
      const queue = (await t.bus()).queue("jobs", { maxLength: 3 });
      await queue.pushMany(range(3).map((data) => ({ data, key: "k" })));
      await queue.pull();
      await assert.rejects(queue.pull({ wait: 300 }), { code: "QUEUE_EMPTY" });
      await assert.rejects(queue.push(3, { key: "k" }), QueueFullError);
      await assert.rejects(queue.push(3), QueueFullError);
    },

    async "stores the first tasks of a batch that passes `maxLength`, whatever their keys"(t) {
      const queue = (await t.bus()).queue("jobs", { maxLength: 2 });
      const keyed = ["a", "b"].map((id) => ({ id, data: id, key: id }));
      await assert.rejects(queue.pushMany([...keyed, { data: "c" }]), QueueFullError);
      assertSameMembers([(await queue.pull()).data, (await queue.pull()).data], ["a", "b"]);
    },

    async "takes exactly `maxLength` tasks when processes race, and drops none of them"(t) {
      const open = async () => (await t.bus()).queue("jobs", { maxLength: 25 });
      const queues = await Promise.all(range(4).map(open));
      const taken: string[] = [];
      const push = async (queue: (typeof queues)[number]) => {
        try {
          taken.push((await queue.push("x")).id);
        } catch (error) {
          if (!(error instanceof QueueFullError)) throw error;
        }
      };
      await Promise.all(queues.flatMap((queue) => range(20).map(() => push(queue))));
      assert.equal(taken.length, 25);
      const queue = await open();
      const ran: string[] = [];
      await queue.work(({ id }) => void ran.push(id));
      await untilHolds(t, queue);
      assertSameMembers(ran, taken);
    },
  },
};
