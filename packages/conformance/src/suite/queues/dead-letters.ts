import assert from "node:assert/strict";
import { NotFoundError, PermanentError, type TaskQueue, ValidationError } from "@longship/bus-core";
import { assertSameMembers, collect, range } from "../harness/lists.js";
import { planned } from "../harness/planned.js";
import { AT_ONCE, counts, untilHolds } from "../harness/queue-state.js";
import { assertRefused } from "../harness/refusal.js";
import type { Section } from "../harness/section.js";
import type { Trial } from "../harness/trial.js";

/** Fills the dead letters with `t0`, `t1` and so on, oldest first. */
async function bury(t: Trial, queue: TaskQueue, count: number): Promise<string[]> {
  const ids = range(count).map((n) => `t${n}`);
  await queue.pushMany(ids.map((id, data) => ({ id, data })));
  const worker = await queue.work(() => Promise.reject(planned()));
  await untilHolds(t, queue, { dead: count });
  await worker.close();
  return ids;
}

const idsOf = (letters: { id: string }[]) => letters.map(({ id }) => id);

export const deadLetters: Section = {
  title: "dead letters",
  cases: {
    async "keeps the data, headers, key, error, cause and attempts of a task that kept throwing"(
      t,
    ) {
      const queue = (await t.bus()).queue("jobs", { attempts: 3, backoff: AT_ONCE });
      const before = Date.now();
      await queue.push({ n: 7 }, { id: "one", key: "k", headers: { tenant: "a" } });
      await queue.work(({ attempt }) => {
        throw planned(`try ${attempt}`, { cause: new RangeError("the root") });
      });
      await untilHolds(t, queue, { dead: 1 });
      const { deadLetters } = (await t.bus()).queue("jobs");
      const [letter, ...more] = await collect(deadLetters.list());
      assert.ok(letter && more.length === 0);
      const { error, failedAt, cursor, ...rest } = letter;
      assert.deepEqual(rest, {
        id: "one",
        correlationId: undefined,
        causationId: undefined,
        data: { n: 7 },
        headers: { tenant: "a" },
        key: "k",
        attempts: 3,
        reason: "failed",
      });
      assert.equal(error.message, "try 3");
      assert.match(error.stack ?? "", /\n\s+at /);
      assert.ok(error.cause instanceof RangeError && error.cause.message === "the root");
      assert.ok(failedAt.getTime() >= before && failedAt.getTime() <= Date.now());
      assert.equal((await deadLetters.get("one"))?.cursor, cursor);
      assert.equal(await deadLetters.get("other"), null);
    },

    async "ends the retries at a PermanentError"(t) {
      t.allow(PermanentError);
      const queue = (await t.bus()).queue("jobs", { backoff: AT_ONCE });
      await queue.push("x", { id: "one" });
      await queue.work(() => Promise.reject(new PermanentError("no such account")));
      await untilHolds(t, queue, { dead: 1 });
      const letter = await queue.deadLetters.get("one");
      assert.deepEqual([letter?.reason, letter?.attempts], ["permanent", 1]);
      assert.ok(letter?.error instanceof PermanentError);
    },

    async "makes a dead letter of a task that is nacked on its last attempt"(t) {
      const queue = (await t.bus()).queue("jobs", { attempts: 1 });
      await queue.push("x");
      await (await queue.pull()).nack();
      assert.deepEqual(await queue.stats(), counts({ dead: 1 }));
    },

    async "lists dead letters oldest first, whole or by page"(t) {
      const queue = (await t.bus()).queue("jobs", { attempts: 1 });
      const ids = await bury(t, queue, 300);
      assert.deepEqual(idsOf(await collect(queue.deadLetters.list())), ids);
      const pages: string[][] = [];
      for (let after: string | undefined; ;) {
        const page = await collect(queue.deadLetters.list({ after, limit: 130 }));
        if (page.length === 0) break;
        pages.push(idsOf(page));
        after = page.at(-1)?.cursor;
      }
      assert.deepEqual(pages, [ids.slice(0, 130), ids.slice(130, 260), ids.slice(260)]);
    },

    async "replays one dead letter with fresh attempts, and then the rest"(t) {
      const queue = (await t.bus()).queue("jobs", { attempts: 1 });
      await bury(t, queue, 5);
      await queue.deadLetters.replay("t3");
      assert.deepEqual(await queue.stats(), counts({ ready: 1, dead: 4 }));
      await assertRefused(() => queue.deadLetters.replay("t3"), NotFoundError, "t3");
      assert.equal(await queue.deadLetters.replayAll(), 4);
      const ran: unknown[] = [];
      await queue.work(({ id, data, attempt }) => void ran.push([id, data, attempt]));
      await untilHolds(t, queue);
      assertSameMembers(
        ran,
        range(5).map((n) => [`t${n}`, n, 1]),
      );
    },

    async "comes to the end of replaying all while the tasks keep dying"(t) {
      const queue = (await t.bus()).queue("jobs", { attempts: 1 });
      await bury(t, queue, 40);
      let runs = 0;
      await queue.work(() => (runs++, Promise.reject(planned())), { concurrency: 10 });
      assert.equal(await queue.deadLetters.replayAll(), 40);
      await t.until(() => runs >= 40);
      await untilHolds(t, queue, { dead: 40 });
      assert.equal(runs, 40);
    },

    async "deletes one dead letter or purges all, and leaves waiting tasks alone"(t) {
      const queue = (await t.bus()).queue("jobs", { attempts: 1 });
      await bury(t, queue, 4);
      await queue.push("waiting");
      assert.equal(await queue.deadLetters.delete("t1"), true);
      assert.equal(await queue.deadLetters.delete("t1"), false);
      await assert.rejects(queue.deadLetters.purge({ id: "t2" } as object), ValidationError);
      assert.deepEqual(idsOf(await collect(queue.deadLetters.list())), ["t0", "t2", "t3"]);
      assert.equal(await queue.deadLetters.purge(), 3);
      assert.deepEqual(await queue.stats(), counts({ ready: 1 }));
    },

    async "loses neither of two dead tasks that were pushed under one id"(t) {
      const queue = (await t.bus()).queue("jobs", { attempts: 1, retention: { ids: 100 } });
      for (const data of ["first", "second"]) {
        await t.until(async () => !(await queue.push(data, { id: "one" })).duplicate);
        await (await queue.pull()).fail(planned());
      }
      const letters = await collect(queue.deadLetters.list());
      assert.deepEqual(
        letters.map(({ data }) => data),
        ["first", "second"],
      );
      assert.equal(await queue.deadLetters.replayAll(), 2);
      assert.deepEqual(await queue.stats(), counts({ ready: 2 }));
    },

    async "drops dead letters only where `retention.deadLetters` says so"(t) {
      const bus = await t.bus();
      const kept = bus.queue("kept", { attempts: 1, retention: { ids: 100, results: 100 } });
      const brief = bus.queue("brief", { attempts: 1, retention: { deadLetters: 1000 } });
      await bury(t, kept, 1);
      await brief.push("x");
      const before = Date.now();
      await (await brief.pull()).fail(planned());
      await untilHolds(t, brief);
      assert.ok(Date.now() - before >= 1000);
      assert.deepEqual(await kept.stats(), counts({ dead: 1 }));
    },
  },
};
