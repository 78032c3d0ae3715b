import assert from "node:assert/strict";
import { QueueEmptyError } from "@longship/bus-core";
import { range } from "../harness/lists.js";
import { planned } from "../harness/planned.js";
import type { Program } from "../harness/program.js";
import { AT_ONCE, counts, LEASE, untilHolds } from "../harness/queue-state.js";
import type { Section } from "../harness/section.js";
import { gate, never } from "../harness/waits.js";

const keyHolder: Program<null, unknown> = {
  name: "holds the first task of each key",
  async run({ bus, say }) {
    const queue = bus.queue("jobs", { lease: LEASE });
    await queue.work(({ data }) => (say(data), never()), { concurrency: 10 });
  },
};

export const keys: Section = {
  title: "keys",
  programs: [keyHolder],
  cases: {
    async "runs the tasks of a key one at a time and in order, across processes and retries"(t) {
      const logs: Record<string, string[]> = { a: [], b: [], c: [], d: [] };
      const backoff = { initial: 20 };
      for (const bus of [await t.bus(), await t.bus(), await t.bus()]) {
        await bus.queue<number>("jobs", { backoff }).work(
          async ({ key = "", data, attempt }) => {
            logs[key]?.push(`start ${data}`);
            await t.elapse(data % 4);
            logs[key]?.push(`end ${data}`);
            if (data % 5 === 0 && attempt === 1) throw planned();
          },
          { concurrency: 4 },
        );
      }
      const senders = [(await t.bus()).queue("jobs"), (await t.bus()).queue("jobs")] as const;
      const push = async (key: string) => {
        for (const n of range(10)) await senders[n % 2]?.push(n, { key });
        await senders[0].pushMany(range(10).map((n) => ({ data: 10 + n, key })));
      };
      await Promise.all(Object.keys(logs).map(push));
      const runs = range(20).flatMap((n) => (n % 5 === 0 ? [n, n] : [n]));
      const log = runs.flatMap((n) => [`start ${n}`, `end ${n}`]);
      await t.until(() => Object.values(logs).every(({ length }) => length >= log.length));
      await untilHolds(t, senders[0]);
      assert.deepEqual(logs, { a: log, b: log, c: log, d: log });
    },

    async "keeps the order of pushes that are under way together"(t) {
      const queue = (await t.bus()).queue("jobs");
      const ran: unknown[] = [];
      await queue.work(({ data }) => void ran.push(data), { concurrency: 10 });
      await Promise.all(range(100).map((n) => queue.push(n, { key: "k" })));
      await t.untilEqual(() => ran, range(100));
    },

    async "runs other keys past one that is slow and one that is failing"(t) {
      const queue = (await t.bus()).queue("jobs", { backoff: { initial: "1h" } });
      for (const key of ["slow", "failing", "fine"]) {
        await queue.pushMany(range(30).map((data) => ({ data, key })));
      }
      await queue.push("no key");
      const started: Record<string, number> = { slow: 0, failing: 0, fine: 0, none: 0 };
      const release = gate();
      await queue.work(
        async ({ key = "none" }) => {
          started[key] = (started[key] ?? 0) + 1;
          if (key === "slow") await release.opened;
          if (key === "failing") throw planned();
        },
        { concurrency: 2 },
      );
      await untilHolds(t, queue, { active: 1, delayed: 59 });
      assert.deepEqual(started, { slow: 1, failing: 1, fine: 30, none: 1 });
      release.open();
      await untilHolds(t, queue, { delayed: 30 });
      assert.equal(started.slow, 30);
    },

    async "holds a key through a nack and a snooze, and frees it at a dead letter"(t) {
      const queue = (await t.bus()).queue("jobs", { attempts: 2, backoff: AT_ONCE });
      await queue.pushMany(["first", "second"].map((data) => ({ data, key: "k" })));
      const next = async (data: string) => {
        const task = await queue.pull();
        assert.equal(task.data, data);
        return task;
      };
      await (await next("first")).nack({ delay: 200 });
      await (await next("first")).snooze(200);
      const last = await next("first");
      await assert.rejects(queue.pull({ wait: 200 }), QueueEmptyError);
      await last.fail(planned());
      await (await next("second")).ack();
      await untilHolds(t, queue, { dead: 1 });
    },

    async "keeps the order of a key over a delay and over priorities"(t) {
      const queue = (await t.bus()).queue("jobs");
      await queue.push(0, { key: "k", delay: 400, priority: "low" });
      await queue.push(1, { key: "k" });
      await queue.push(2, { key: "k", priority: "high" });
      const due = Date.now() + 900;
      await queue.push(3, { key: "k", runAt: due });
      const ran: unknown[] = [];
      await queue.work(
        ({ data }) => void ran.push(data === 3 && Date.now() < due ? "early" : data),
        { concurrency: 4 },
      );
      await t.until(() => ran.length === 4);
      assert.deepEqual(ran, range(4));
    },

    async "keeps the order of each key when its worker is killed"(t) {
      const queue = (await t.bus()).queue("jobs", { lease: LEASE });
      await queue.pushMany(range(5).flatMap((data) => ["a", "b"].map((key) => ({ data, key }))));
      const child = await t.spawn(keyHolder, null);
      await t.until(() => child.said.length >= 2);
      await child.kill();
      const ran: Record<string, unknown[]> = { a: [], b: [] };
      await queue.work(({ key = "", data }) => void ran[key]?.push(data), { concurrency: 10 });
      await untilHolds(t, queue);
      assert.deepEqual(new Set(child.said), new Set([0]));
      assert.deepEqual(ran, { a: range(5), b: range(5) });
    },

    async "goes on with a key after one of its waiting tasks is cancelled"(t) {
      const queue = (await t.bus()).queue("jobs");
      await queue.pushMany(["a", "b", "c"].map((id) => ({ id, data: id, key: "k" })));
      await queue.cancel("b");
      const ran: unknown[] = [];
      await queue.work(({ data }) => void ran.push(data));
      await untilHolds(t, queue);
      assert.deepEqual(ran, ["a", "c"]);
    },

    async "strands no task that is pushed just as the last one of its key ends"(t) {
      const queue = (await t.bus()).queue("jobs", { lease: "10m" });
      const sender = (await t.bus()).queue("jobs");
      await sender.push(0, { key: "k" });
      for (const n of range(40)) {
        const task = await queue.pull();
        assert.deepEqual([task.data, task.attempt], [n, 1]);
        await Promise.all([task.ack(), n < 39 && sender.push(n + 1, { key: "k" })]);
      }
      await t.untilEqual(() => queue.stats(), counts());
    },
  },
};
