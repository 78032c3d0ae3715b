import assert from "node:assert/strict";
import {
  CancelledError,
  defineTask,
  RemoteError,
  SagaFailedError,
  TimeoutError,
} from "@longship/bus-core";
import { z } from "zod";
import { planned } from "../harness/planned.js";
import type { Section } from "../harness/section.js";
import { aborted } from "../harness/waits.js";
import { causeOf, logged, QUICK, refusal, serve, untilStatus } from "./harness.js";

const book = defineTask("book", { input: z.string(), output: z.string() });
const release = defineTask("release", {
  input: z.object({ key: z.string(), booking: z.string().optional() }),
});

export const sagaRemote: Section = {
  title: "remote steps and child sagas",
  cases: {
    async "waits for a task on another pool, and undoes it with a task"(t) {
      const seen: unknown[] = [];
      const { runs } = await serve(t, {
        async run(saga) {
          const booking = await saga.call("room", book, "suite", {
            key: "hotel",
            headers: { tenant: "a" },
            undo: { task: release, data: ({ key, result }) => ({ key, booking: result }) },
          });
          throw new Error(booking);
        },
      });
      const run = await runs.start(undefined);
      await untilStatus(t, run, "waiting");
      const pool = await t.bus();
      await pool.queue(release).work(({ data }) => seen.push(data));
      await pool.queue(book).work(({ id, data, headers }) => (seen.push(id, headers), `${data} 7`));
      assert.equal((await causeOf(run)).message, "suite 7");
      const key = (await run.describe()).steps[0]?.key;
      assert.deepEqual(seen, [key, { tenant: "a" }, { key, booking: "suite 7" }]);
    },

    async "undoes a failed task unless it had no effect, and makes no dead letter"(t) {
      const undone: string[] = [];
      const { bus, runs } = await serve(t, {
        run: (saga, how: string) => saga.call("room", book, how, { undo: () => undone.push(how) }),
      });
      const queue = bus.queue(book, { attempts: 2, ...QUICK });
      await queue.work(({ data }) =>
        Promise.reject(data === "refuse" ? refusal() : planned("down")),
      );
      for (const how of ["refuse", "fail"]) {
        const cause = await causeOf(await runs.start(how));
        assert.ok(cause instanceof RemoteError && cause.cause instanceof Error);
      }
      assert.deepEqual([undone, (await queue.stats()).dead], [["fail"], 0]);
    },

    async "cancels a running task, and undoes it once it has ended"(t) {
      const log: string[] = [];
      const { bus, runs } = await serve(t, {
        grace: "1m",
        run: (saga) => saga.call("room", book, "x", { undo: () => log.push("undo") }),
      });
      await bus.queue(book).work(async ({ signal }) => {
        log.push("begin");
        const reason = await aborted(signal);
        await t.elapse(100);
        log.push("end");
        throw reason;
      });
      const run = await runs.start(undefined);
      await t.until(() => log.length > 0);
      await run.cancel();
      assert.ok((await causeOf(run)) instanceof CancelledError);
      assert.deepEqual(log, ["begin", "end", "undo"]);
    },

    async "never starts a task that timed out while it had no worker"(t) {
      const log: string[] = [];
      const { bus, runs } = await serve(t, {
        run: (saga) => saga.call("room", book, "late", { timeout: 100 }),
      });
      assert.ok((await causeOf(await runs.start(undefined))) instanceof TimeoutError);
      const queue = bus.queue(book);
      await queue.work(({ data }) => (log.push(data), data));
      await queue.call("next");
      assert.deepEqual(log, ["next"]);
    },

    async "is stuck when an undo's task fails, and sends it again when resumed"(t) {
      t.allow(SagaFailedError);
      const ids: string[] = [];
      const { bus, runs } = await serve(t, {
        async run(saga) {
          await saga.step("a", {
            do: () => 1,
            undo: { task: release, data: ({ key }) => ({ key }) },
          });
          throw refusal();
        },
      });
      await bus
        .queue(release)
        .work(({ id }) => (ids.push(id) === 1 ? Promise.reject(refusal()) : 0));
      const run = await runs.start(undefined);
      await causeOf(run, "stuck");
      await run.resume();
      await causeOf(run);
      assert.deepEqual(ids, [ids[0], ids[0]]);
    },

    async "sends a task again past the point of no return"(t) {
      let calls = 0;
      const { bus, runs } = await serve(t, {
        run: (saga) => saga.pointOfNoReturn().then(() => saga.call("room", book, "x")),
      });
      await bus
        .queue(book, { attempts: 1 })
        .work(() => (++calls < 3 ? Promise.reject(planned()) : "at last"));
      assert.equal(await (await runs.start(undefined)).result(), "at last");
    },

    async "publishes once, under the step's key"(t) {
      const events: unknown[] = [];
      const { bus, runs } = await serve(t, {
        async run(saga) {
          await saga.publish("tell", "orders", { id: 7 }, { type: "shipped" });
          await saga.sleep("replay", 100);
        },
      });
      await bus
        .topic("orders")
        .consume("all", ({ id, type, data }) => events.push([id, type, data]));
      const run = await runs.start(undefined);
      await run.result();
      await t.untilEqual(
        () => events,
        [[(await run.describe()).steps[0]?.key, "shipped", { id: 7 }]],
      );
      assert.equal((await bus.topic("orders").stats()).events, 1);
    },

    async "undoes completed and running children with their parent"(t) {
      const log: string[] = [];
      const child = await serve(t, {
        name: "child",
        retention: { runs: 100 },
        async run(saga, name: string) {
          await saga.step("work", logged(log, name));
          if (name === "waits") await saga.waitFor("never", "never");
          return name;
        },
      });
      const { runs } = await serve(t, {
        async run(saga) {
          await saga.step("a", logged(log, "a"));
          await saga.child(
            "second",
            child.saga,
            `${await saga.child("first", child.saga, "wait")}s`,
          );
        },
      });
      const run = await runs.start(undefined);
      await t.until(() => log.length === 3);
      const first = child.runs.get((await run.describe()).steps[1]?.key ?? "");
      await t.elapse(400);
      assert.deepEqual((await first.describe()).parent, { saga: "flow", id: run.id });
      await run.cancel();
      await causeOf(run);
      assert.deepEqual(log, ["a", "wait", "waits", "undo waits", "undo wait", "undo a"]);
    },

    async "hears of a child's failure once the child is undone"(t) {
      const log: string[] = [];
      const child = await serve(t, {
        name: "child",
        run: (saga) => saga.step("b", logged(log, "b")).then(() => Promise.reject(refusal())),
      });
      const { runs } = await serve(t, {
        run: (saga) =>
          saga.step("a", logged(log, "a")).then(() => saga.child("c", child.saga, undefined)),
      });
      const cause = await causeOf(await runs.start(undefined));
      assert.ok(cause instanceof SagaFailedError && String(cause.cause).includes("refused"));
      assert.deepEqual(log, ["a", "b", "undo b", "undo a"]);
    },
  },
};
