import assert from "node:assert/strict";
import { inspect } from "node:util";
import { FormatError, LeaseLostError, TimeoutError } from "@longship/bus-core";
import { namespacePrefix } from "@longship/bus-core/internal";
import { assertSameMembers, collect, range } from "../harness/lists.js";
import { planned } from "../harness/planned.js";
import type { Program } from "../harness/program.js";
import { AT_ONCE, counts, LEASE, untilHolds } from "../harness/queue-state.js";
import type { Section } from "../harness/section.js";
import { never } from "../harness/waits.js";

const doomed: Program<{ attempts: number }, number> = {
  name: "dies of its task",
  async run({ bus, say, die }, { attempts }) {
    await bus
      .queue("jobs", { lease: LEASE, attempts })
      .work(({ attempt }) => (say(attempt), die()));
  },
};

export const failures: Section = {
  title: "failing tasks",
  programs: [doomed],
  cases: {
    async "makes one dead letter of a task that kills each worker it meets"(t) {
      t.allow(LeaseLostError);
      const queue = (await t.bus()).queue("jobs", { lease: LEASE, attempts: 2 });
      await queue.push({ n: 7 }, { id: "poison" });
      for (const attempt of [1, 2]) {
        const child = await t.spawn(doomed, { attempts: 2 });
        await child.ended;
        assert.deepEqual(child.said, [attempt]);
      }
      const ran: unknown[] = [];
      await queue.work(({ data }) => void ran.push(data));
      await untilHolds(t, queue, { dead: 1 });
      const letter = await queue.deadLetters.get("poison");
      assert.deepEqual(
        [letter?.data, letter?.reason, letter?.attempts],
        [{ n: 7 }, "abandoned", 2],
      );
      assert.deepEqual(ran, []);
    },

    async "makes one dead letter of a task that hangs past its timeout each time"(t) {
      t.allow(TimeoutError);
      const queue = (await t.bus()).queue("jobs", { attempts: 2, timeout: 200, backoff: AT_ONCE });
      const signals: AbortSignal[] = [];
      await queue.work(({ signal }) => (signals.push(signal), never()));
      await queue.push({ n: 7 }, { id: "hangs" });
      await untilHolds(t, queue, { dead: 1 });
      const letter = await queue.deadLetters.get("hangs");
      assert.deepEqual(
        [letter?.data, letter?.reason, letter?.attempts],
        [{ n: 7 }, "timed-out", 2],
      );
      assert.deepEqual(
        signals.map(({ reason }) => reason instanceof TimeoutError),
        [true, true],
      );
    },

    async "lets a task's own timeout replace that of its queue"(t) {
      t.allow(TimeoutError);
      const queue = (await t.bus()).queue("jobs", { attempts: 1, timeout: 100 });
      await queue.pushMany([
        { id: "long", data: 1, timeout: "5m" },
        { id: "usual", data: 2 },
      ]);
      await queue.work(() => t.elapse(600), { concurrency: 2 });
      await untilHolds(t, queue, { dead: 1 });
      assert.equal((await queue.deadLetters.get("usual"))?.reason, "timed-out");
    },

    async "waits longer before each retry, and runs other tasks meanwhile"(t) {
      const backoff = { initial: 100, factor: 3 };
      const queue = (await t.bus()).queue("jobs", { attempts: 4, backoff });
      const times: number[] = [];
      const order: unknown[] = [];
      await queue.pushMany([{ data: "flaky" }, { data: "sound" }]);
      await queue.work(({ data, attempt }) => {
        order.push([data, attempt]);
        if (data === "flaky" && times.push(Date.now()) < 4) throw planned();
      });
      await t.until(() => times.length === 4);
      await untilHolds(t, queue);
      assert.deepEqual(order, [
        ["flaky", 1],
        ["sound", 1],
        ["flaky", 2],
        ["flaky", 3],
        ["flaky", 4],
      ]);
      [100, 300, 900].forEach((least, n) =>
        assert.ok((times[n + 1] ?? 0) - (times[n] ?? 0) >= least),
      );
    },

    async "counts a task that waits for its retry as delayed, and reports what it threw"(t) {
      const queue = (await t.bus()).queue("jobs", { backoff: { initial: "1h" } });
      const error = planned();
      await queue.push("x", { id: "one" });
      await queue.work(() => Promise.reject(error));
      await untilHolds(t, queue, { delayed: 1 });
      const context = { source: "queue", name: "jobs", id: "one", handler: true };
      assert.equal(t.errors.length, 1);
      assert.equal(t.errors[0]?.error, error);
      assert.deepEqual(JSON.parse(JSON.stringify(t.errors[0].context)), context);
    },

    async "fails only the task whose handler throws a cyclic, huge or hostile value"(t) {
      t.allow(Error);
      const loop: Record<string, unknown> = {};
      loop.self = loop;
      const ownCause = new Error("its own cause");
      ownCause.cause = ownCause;
      const trap = () => assert.fail("looked at");
      const hostile = new Proxy({}, { get: trap, getPrototypeOf: trap, ownKeys: trap });
      const thrown: unknown[] = [
        loop,
        ownCause,
        new Error("x".repeat(5_000_000)),
        hostile,
        undefined,
        7n,
      ];
      const queue = (await t.bus()).queue<number>("jobs", { attempts: 2, backoff: AT_ONCE });
      await queue.pushMany(range(thrown.length + 1).map((data) => ({ data })));
      await queue.work(({ data }) => {
        if (data < thrown.length) throw thrown[data];
      });
      await untilHolds(t, queue, { dead: thrown.length });
      const letters = await collect(queue.deadLetters.list());
      assertSameMembers(
        letters.map(({ data }) => data),
        range(thrown.length),
      );
      assert.ok(letters.every(({ error }) => error instanceof Error));
      assert.ok(t.errors.every(({ context }) => context.handler));
    },

    async "fails only the task whose body cannot be decoded, and keeps its bytes"(t) {
      t.allow(FormatError);
      const queue = (await t.bus()).queue("jobs");
      await queue.push("before");
      const { queues } = await t.ports();
      const [name = ""] = await queues.list(namespacePrefix(t.namespace));
      const bodies = [Buffer.from([0xff, 0, 1, 2]), Buffer.from("{not json"), Buffer.alloc(0)];
      await queues.append(
        name,
        bodies.map((body) => ({ body })),
      );
      await queue.push("after");
      const ran: unknown[] = [];
      await queue.work(({ data }) => void ran.push(data));
      await untilHolds(t, queue, { dead: 3 });
      assert.deepEqual(ran, ["before", "after"]);
      const letters = await collect(queue.deadLetters.list());
      assertSameMembers(
        letters.map(({ reason, data }) => [reason, Buffer.from(data as Uint8Array)]),
        bodies.map((body) => ["unreadable", body]),
      );
      assert.equal(await queue.deadLetters.purge(), 3);
      assert.deepEqual(await queue.stats(), counts());
    },

    async "keeps the code, message and errors of any thrown object, and no nested field"(t) {
      t.allow(Error);
      const request = { headers: { authorization: "Bearer secret" } };
      const plain = { code: "DECLINED", message: "no funds", request };
      const thrown = [
        plain,
        new Error("wrapped", { cause: plain }),
        new AggregateError([plain, new RangeError("low")], "all failed"),
        { status: 402, request },
      ];
      const queue = (await t.bus()).queue<number>("jobs", { attempts: 1 });
      await queue.pushMany(thrown.map((_, data) => ({ data })));
      await queue.work(({ data }) => Promise.reject(thrown[data] as Error));
      await untilHolds(t, queue, { dead: thrown.length });
      const letters = await collect(queue.deadLetters.list());
      const [bare, wrapped, all, unnamed] = letters
        .sort((a, b) => Number(a.data) - Number(b.data))
        .map(({ error }) => error);
      assert.ok(all instanceof AggregateError && all.errors[1] instanceof RangeError);
      for (const copy of [bare, wrapped?.cause, all.errors[0]] as (typeof plain)[]) {
        assert.deepEqual([copy.code, copy.message], ["DECLINED", "no funds"]);
      }
      assert.match(String(unnamed), /status: 402/);
      assert.doesNotMatch(inspect(letters, { depth: null }), /secret/);
    },
  },
};
