import assert from "node:assert/strict";
import { CancelledError, SagaFailedError, TimeoutError } from "@longship/bus-core";
import { defineSaga, openSaga, type Saga } from "@longship/saga";
import { planned } from "../harness/planned.js";
import type { Section } from "../harness/section.js";
import { aborted, gate, never } from "../harness/waits.js";
import { causeOf, logged, refusal, serve, untilStatus } from "./harness.js";

/** Two steps, the second of which takes effect and then hangs. Each undo notes what it was given. */
function hanging(log: unknown[], timeout?: number) {
  return async (saga: Saga) => {
    for (const name of ["first", "second"]) {
      await saga.step(name, {
        async do({ signal }) {
          log.push(name);
          if (name === "second") throw await aborted(signal);
          return "result";
        },
        undo: ({ result, signal }) => log.push([name, result, signal.aborted]),
        attempts: 1,
        timeout: name === "second" ? timeout : undefined,
      });
    }
  };
}
const UNDONE = ["first", "second", ["second", undefined, false], ["first", "result", false]];

export const sagaUndoing: Section = {
  title: "saga undos",
  cases: {
    async "undoes newest first, and spares a step that had no effect"(t) {
      const log: string[] = [];
      const { runs } = await serve(t, {
        async run(saga) {
          for (const name of ["a", "b"]) await saga.step(name, logged(log, name));
          await saga.step("c", {
            ...logged(log, "c"),
            do: () => (log.push("c"), Promise.reject(refusal())),
          });
        },
      });
      const run = await runs.start(undefined);
      assert.match((await causeOf(run)).message, /refused/);
      assert.deepEqual(log, ["a", "b", "c", "undo b", "undo a"]);
      const { steps, error } = await run.describe();
      assert.deepEqual(
        steps.map(({ undo }) => undo?.status),
        ["completed", "completed", undefined],
      );
      assert.match(String(error), /refused/);
    },

    async "undoes a step whose attempts are used up, or that refused only after a failure"(t) {
      const log: string[] = [];
      const { runs } = await serve(t, {
        run: (saga, refuses: boolean) =>
          saga.step("a", {
            do({ attempt }) {
              log.push(`try ${attempt}`);
              throw refuses && attempt === 2 ? refusal() : planned();
            },
            undo: () => log.push("undo"),
          }),
      });
      for (const refuses of [false, true]) await causeOf(await runs.start(refuses));
      assert.deepEqual(log, ["try 1", "try 2", "try 3", "undo", "try 1", "try 2", "undo"]);
    },

    async "undoes a step that took effect and timed out, and then the earlier one"(t) {
      t.allow(TimeoutError);
      const log: unknown[] = [];
      const { runs } = await serve(t, { run: hanging(log, 50) });
      assert.ok((await causeOf(await runs.start(undefined))) instanceof TimeoutError);
      assert.deepEqual(log, UNDONE);
    },

    async "undoes a step that took effect and was cancelled from another process"(t) {
      const log: unknown[] = [];
      const { saga } = await serve(t, { run: hanging(log) }, { concurrency: 1, lease: "5m" });
      const run = await openSaga(await t.bus(), saga).start(undefined);
      await t.until(() => log.length === 2);
      assert.equal(await run.cancel({ reason: "Out of stock." }), true);
      const cause = await causeOf(run);
      assert.ok(cause instanceof CancelledError && cause.message.includes("Out of stock."));
      assert.deepEqual(log, UNDONE);
      assert.equal((await run.describe()).steps[1]?.status, "aborted");
    },

    async "undoes a run that passes its deadline, running or waiting"(t) {
      const log: unknown[] = [];
      const { runs } = await serve(t, {
        deadline: "1h",
        run: (saga, waits: boolean) =>
          waits ? saga.sleep("long", "1d") : saga.step("a", ({ signal }) => aborted(signal)),
      });
      for (const waits of [true, false]) {
        log.push((await causeOf(await runs.start(waits, { deadline: 300 }))).name);
      }
      assert.deepEqual(log, ["TimeoutError", "TimeoutError"]);
    },

    async "runs nothing of a run that is cancelled before a worker has it"(t) {
      const log: string[] = [];
      const saga = defineSaga({ name: "flow", run: (saga) => saga.step("a", logged(log, "a")) });
      const run = await openSaga(await t.bus(), saga).start(undefined);
      await run.cancel();
      await serve(t, saga);
      assert.ok((await causeOf(run)) instanceof CancelledError);
      assert.deepEqual(log, []);
    },

    async "does not cancel a run that has completed"(t) {
      const log: string[] = [];
      const { runs } = await serve(t, { run: (saga) => saga.step("a", logged(log, "a")) });
      const run = await runs.start(undefined);
      await run.result();
      assert.deepEqual(
        [await run.cancel(), await run.resume(), await run.result()],
        [false, false, "a"],
      );
    },

    async "gives an undo its own attempts, is then stuck with both errors, and can be resumed"(t) {
      t.allow(SagaFailedError);
      const log: string[] = [];
      let broken = true;
      const { runs } = await serve(t, {
        async run(saga) {
          await saga.step("a", logged(log, "a"));
          await saga.step("b", {
            do: ({ attempt }) => (attempt < 2 ? Promise.reject(planned()) : "b"),
            undo({ attempt }) {
              log.push(`undo b ${attempt}`);
              if (broken || attempt < 4) throw planned("no refunds");
            },
            attempts: 2,
          });
          throw new Error("out of stock");
        },
      });
      const run = await runs.start(undefined);
      assert.equal((await causeOf(run, "stuck")).message, "no refunds");
      const { status, error, stuck, steps } = await run.describe();
      assert.deepEqual(
        [status, error?.message, stuck?.step, stuck?.error.message, steps[1]?.undo?.status],
        ["stuck", "out of stock", "b", "no refunds", "failed"],
      );
      broken = false;
      assert.equal(await run.resume(), true);
      assert.equal((await causeOf(run)).message, "out of stock");
      assert.deepEqual(log, ["a", "undo b 1", "undo b 2", "undo b 3", "undo b 4", "undo a"]);
    },

    async "undoes a step that may have taken effect as soon as its error is caught"(t) {
      const log: string[] = [];
      const { runs } = await serve(t, {
        async run(saga) {
          await saga.step("a", logged(log, "a"));
          try {
            return await saga.step("card", {
              ...logged(log, "card"),
              do: () => Promise.reject(planned()),
            });
          } catch {
            return await saga.step("invoice", logged(log, "invoice"));
          }
        },
      });
      assert.equal(await (await runs.start(undefined)).result(), "invoice");
      assert.deepEqual(log, ["a", "undo card", "invoice"]);
    },

    async "lets parallel steps end before undoing, and gives up on one that never does"(t) {
      const log: string[] = [];
      const { runs } = await serve(t, {
        grace: 1000,
        async run(saga) {
          await saga.step("a", logged(log, "a"));
          const slow = saga.step("slow", {
            async do({ signal }) {
              await aborted(signal);
              await t.elapse(20);
              return (log.push("slow"), "booked");
            },
            undo: ({ result }) => log.push(`undo slow ${String(result)}`),
          });
          const hung = saga.step("hung", { ...logged(log, "hung"), do: never });
          await Promise.all([slow, hung, saga.step("bad", () => Promise.reject(refusal()))]);
        },
      });
      await causeOf(await runs.start(undefined));
      assert.deepEqual(log, ["a", "slow", "undo hung", "undo slow booked", "undo a"]);
    },

    async "undoes the loser of a race that was still running when the function returned"(t) {
      const log: string[] = [];
      const { runs } = await serve(t, {
        run: (saga) =>
          Promise.race([
            saga.step("slow", {
              ...logged(log, "slow"),
              do: async ({ signal }) => Promise.reject(await aborted(signal)),
            }),
            saga.step("quick", logged(log, "quick")),
          ]),
      });
      assert.equal(await (await runs.start(undefined)).result(), "quick");
      assert.deepEqual(log, ["quick", "undo slow"]);
    },

    async "only goes forward past the point of no return"(t) {
      t.allow(SagaFailedError);
      const log: string[] = [];
      const go = gate();
      let refuses = true;
      const { runs } = await serve(t, {
        async run(saga) {
          await saga.step("a", logged(log, "a"));
          await saga.pointOfNoReturn();
          return saga.step("ship", {
            async do({ attempt }) {
              log.push(`ship ${attempt}`);
              await go.opened;
              if (attempt < 3) throw planned();
              if (refuses) throw refusal();
              return "shipped";
            },
            attempts: 1,
          });
        },
      });
      const run = await runs.start(undefined);
      await t.until(() => log.length === 2);
      assert.equal(await run.cancel(), false);
      go.open();
      await untilStatus(t, run, "stuck");
      refuses = false;
      await run.resume();
      assert.equal(await run.result(), "shipped");
      assert.deepEqual(log, ["a", "ship 1", "ship 2", "ship 3", "ship 4"]);
    },
  },
};
