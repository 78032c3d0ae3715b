import assert from "node:assert/strict";
import { assertSameMembers, range } from "../harness/lists.js";
import { planned } from "../harness/planned.js";
import { AT_ONCE, LEASE, untilHolds } from "../harness/queue-state.js";
import type { Section } from "../harness/section.js";

export const batches: Section = {
  title: "batches",
  cases: {
    async "hands over a batch as soon as it is full, in order"(t) {
      const queue = (await t.bus()).queue("jobs");
      const seen: unknown[][] = [];
      await queue.workBatch((batch) => void seen.push(batch.map(({ data }) => data)), {
        size: 4,
        wait: "1h",
      });
      for (const n of range(12)) await queue.push(n);
      await untilHolds(t, queue);
      assert.deepEqual(seen, [
        [0, 1, 2, 3],
        [4, 5, 6, 7],
        [8, 9, 10, 11],
      ]);
    },

    async "hands over a short batch after `wait`, and keeps its leases until then"(t) {
      const queue = (await t.bus()).queue("jobs", { lease: LEASE });
      await queue.pushMany(range(3).map((data) => ({ data })));
      const seen: unknown[][] = [];
      const before = performance.now();
      await queue.workBatch((batch) => void seen.push(batch.map(({ attempt }) => attempt)), {
        size: 10,
        wait: LEASE * 1.5,
      });
      await t.until(() => seen.length > 0);
      assert.ok(performance.now() - before >= LEASE * 1.5);
      await untilHolds(t, queue);
      assert.deepEqual(seen, [[1, 1, 1]]);
    },

    async "retries only the items of a batch that are failed"(t) {
      const queue = (await t.bus()).queue<number>("jobs", { attempts: 2, backoff: AT_ONCE });
      await queue.pushMany(range(5).map((data) => ({ data, id: `t${data}` })));
      const ran: number[] = [];
      await queue.workBatch(
        async (batch) => {
          for (const task of batch) {
            ran.push(task.data);
            if (task.data === 1 || (task.data === 3 && task.attempt === 1))
              await task.fail(planned());
          }
        },
        { size: 5 },
      );
      await untilHolds(t, queue, { dead: 1 });
      assertSameMembers(ran, [0, 1, 1, 2, 3, 3, 4]);
      assert.equal((await queue.deadLetters.get("t1"))?.attempts, 2);
    },

    async "fails what is not yet settled when a batch handler throws"(t) {
      const queue = (await t.bus()).queue("jobs", { attempts: 1 });
      await queue.pushMany(range(3).map((data) => ({ data, id: `t${data}` })));
      await queue.workBatch(
        async ([first]) => {
          await first?.ack();
          throw planned();
        },
        { size: 3, wait: "1h" },
      );
      await untilHolds(t, queue, { dead: 2 });
      assert.equal(await queue.deadLetters.get("t0"), null);
    },

    async "gives each task of a batch its own output"(t) {
      const queue = (await t.bus()).queue<number, number>("jobs");
      await queue.workBatch((batch) => batch.map(({ data }) => data * 2), { size: 4 });
      assert.deepEqual(await Promise.all(range(6).map((n) => queue.call(n))), [0, 2, 4, 6, 8, 10]);
    },

    async "puts no two tasks of one key in a batch"(t) {
      const queue = (await t.bus()).queue("jobs");
      await queue.pushMany(range(3).flatMap((data) => ["a", "b"].map((key) => ({ data, key }))));
      const seen: unknown[][] = [];
      await queue.workBatch((batch) => void seen.push(batch.map(({ key }) => key)), {
        size: 6,
        wait: 50,
      });
      await untilHolds(t, queue);
      assert.equal(seen.flat().length, 6);
      assert.ok(seen.every((batch) => new Set(batch).size === batch.length));
    },

    async "loses nothing from a batch that is still filling when its worker closes"(t) {
      const queue = (await t.bus()).queue("jobs", { lease: "10m", attempts: 1 });
      const ran: unknown[] = [];
      const note = ({ data, attempt }: { data: unknown; attempt: number }) =>
        void ran.push([data, attempt]);
      const worker = await queue.workBatch((batch) => void batch.map(note), {
        size: 10,
        wait: "1h",
      });
      await queue.pushMany(range(3).map((data) => ({ data })));
      await untilHolds(t, queue, { active: 3 });
      await worker.close();
      await queue.work(note);
      await untilHolds(t, queue);
      assertSameMembers(
        ran,
        range(3).map((data) => [data, 1]),
      );
    },
  },
};
