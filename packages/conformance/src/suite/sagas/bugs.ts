import assert from "node:assert/strict";
import {
  CancelledError,
  defineEvent,
  defineTask,
  RemoteError,
  SagaFailedError,
  TimeoutError,
  ValidationError,
} from "@longship/bus-core";
import { defineSaga, type Saga } from "@longship/saga";
import { z } from "zod";
import { planned } from "../harness/planned.js";
import { assertRefused } from "../harness/refusal.js";
import type { Section } from "../harness/section.js";
import { causeOf, logged, refusal, serve, untilStatus } from "./harness.js";

class Money {
  readonly cents = 4900;
}

const nothing = undefined as unknown as { length: number };
const book = defineTask("book", { input: z.string(), output: z.string() });
const child = defineSaga({ name: "child", input: z.string(), run: () => 0 });

/** Each is made between two steps, and is named in the error by these words. */
const MISTAKES: Record<string, (saga: Saga) => unknown> = {
  "reading 'length'": () => nothing.length,
  "in JSON": () => JSON.parse("{,") as unknown,
  "used twice": (saga) => saga.sleep("charge", 0),
  attempts: (saga) => saga.step("b", () => 0, { attempts: -1 }),
  soon: (saga) => saga.sleep("soon", "soon"),
  '"1M"': (saga) => saga.sleep("trial", "1M"),
  "the state": (saga) => saga.setState(new Money()),
  "the task of": (saga) => saga.call("room", "book", new Money()),
  'queue "book"': (saga) => saga.call("room", book, 5 as never),
  'saga "child"': (saga) => saga.child("room", child, 5 as never),
  'topic "sold"': (saga) => saga.publish("room", defineEvent("sold", z.string()), 5 as never),
};

export const sagaBugs: Section = {
  title: "bugs in sagas",
  cases: {
    async "parks a run on a bug or a misuse, reports it, and undoes it only if cancelled"(t) {
      t.allow(SagaFailedError, /topic "sold"/);
      const logs = new Map<string, string[]>();
      const { runs } = await serve(t, {
        async run(saga, words: string) {
          await saga.step("charge", logged(logs.get(words) ?? [], "charge"));
          await MISTAKES[words]?.(saga);
        },
      });
      for (const words of Object.keys(MISTAKES)) {
        logs.set(words, []);
        const run = await runs.start(words);
        const { message } = await causeOf(run, "stuck");
        assert.ok(message.includes(words), message);
        await t.until(() =>
          t.errors.some(({ error, context }) => context.id === run.id && "status" in error),
        );
        assert.deepEqual(logs.get(words), ["charge"]);
        assert.equal(await run.cancel(), true);
        assert.ok((await causeOf(run)) instanceof CancelledError);
        assert.deepEqual(logs.get(words), ["charge", "undo charge"]);
      }
    },

    async "finishes a parked run after a fix and a resume, and repeats no step"(t) {
      t.allow(SagaFailedError);
      const log: string[] = [];
      let broken = true;
      const { bus, runs } = await serve(t, {
        async run(saga, where: string) {
          await saga.step("charge", logged(log, "charge"));
          const wrong = (here: string) => broken && where === here;
          const room = wrong("function") ? nothing.length : "suite";
          const booking = saga.call("room", book, (wrong("data") ? 5 : room) as string);
          await saga.sleep("meanwhile", 100);
          return wrong("output") ? new Money() : booking;
        },
      });
      await bus.queue(book).work(({ data }) => data);
      const parked = await Promise.all(["function", "data", "output"].map((it) => runs.start(it)));
      for (const run of parked) await causeOf(run, "stuck");
      broken = false;
      for (const run of parked) await run.resume();
      for (const run of parked) assert.equal(await run.result(), "suite");
      assert.deepEqual(log, ["charge", "charge", "charge"]);
    },

    async "undoes for a TypeError that the function throws on purpose, or that a step raises"(t) {
      t.allow(TypeError);
      const log: string[] = [];
      const { runs } = await serve(t, {
        async run(saga, inStep: boolean) {
          await saga.step("charge", logged(log, "charge"));
          if (inStep) await saga.step("ship", () => nothing.length, { attempts: 1 });
          throw new TypeError("The quantity is not a number");
        },
      });
      for (const inStep of [false, true]) {
        assert.ok((await causeOf(await runs.start(inStep))) instanceof TypeError);
      }
      assert.deepEqual(log, ["charge", "undo charge", "charge", "undo charge"]);
    },

    async "goes on, with the same time on a replay, if the function catches a refusal"(t) {
      const times = new Set<number>();
      const { runs } = await serve(t, {
        async run(saga) {
          const error = await saga.call("room", book, 5 as never).catch((it: unknown) => it);
          times.add(Number(saga.now()));
          await saga.waitFor("replay", "go");
          return error instanceof ValidationError;
        },
      });
      const run = await runs.start();
      await untilStatus(t, run, "waiting");
      await run.signal("go");
      assert.deepEqual([await run.result(), times.size], [true, 1]);
    },

    async "never undoes for a result that cannot be journaled, even if the function would catch it"(
      t,
    ) {
      t.allow(SagaFailedError, ValidationError);
      const log: string[] = [];
      let total: unknown = new Money();
      const save = (key: string) => (log.push(key), { total });
      const { bus, runs } = await serve(t, {
        async run(saga, remote: boolean) {
          const undo = () => log.push("undo");
          const saving = remote
            ? saga.call("save", "save", undefined, { undo })
            : saga.step("save", { do: ({ key }) => save(key), undo });
          return saving.catch(() => Promise.reject(refusal()));
        },
      });
      await bus.queue("save").work(({ id }) => save(id));
      for (const remote of [false, true]) {
        total = new Money();
        const run = await runs.start(remote);
        const cause = await causeOf(run, "stuck");
        assert.match(cause.message, /data\.total is an instance of Money/);
        assert.equal(cause instanceof RemoteError, remote);
        const { stuck, steps } = await run.describe();
        assert.equal(stuck?.step, "save");
        total = 4900;
        await run.resume();
        assert.deepEqual(await run.result(), { total });
        assert.deepEqual(log.splice(0), [steps[0]?.key, steps[0]?.key]);
      }
    },

    async "is stuck on the bug itself if that comes before journaled steps, and says what a cancel waits for"(
      t,
    ) {
      t.allow(SagaFailedError, /never waited for event/);
      const log: string[] = [];
      let broken = false;
      const { runs } = await serve(t, {
        async run(saga) {
          if (broken) return nothing.length;
          await saga.step("charge", logged(log, "charge"));
          return saga.waitFor("packed", "packed");
        },
      });
      const run = await runs.start();
      await untilStatus(t, run, "waiting");
      broken = true;
      await run.signal("packed");
      assert.ok((await causeOf(run, "stuck")) instanceof TypeError);
      await assertRefused(() => run.cancel({ reason: "Late." }), SagaFailedError, "waits for code");
      const { cancel, stuck } = await run.describe();
      assert.equal(cancel?.reason, "Late.");
      assert.match(String(stuck?.error), /cancel .* waits for code/);
      assert.ok(stuck?.error.cause instanceof TypeError);
      broken = false;
      assert.equal(await run.cancel(), true);
      assert.ok((await causeOf(run)) instanceof CancelledError);
      assert.deepEqual(log, ["charge", "undo charge"]);
    },

    async "cancels a run whose code has changed only past its last undo"(t) {
      t.allow(SagaFailedError, /never waited for event/);
      const log: string[] = [];
      let wait = "packed";
      const { runs } = await serve(t, {
        run: (saga) => saga.step("a", logged(log, "a")).then(() => saga.waitFor(wait, "packed")),
      });
      const run = await runs.start();
      await untilStatus(t, run, "waiting");
      wait = "renamed";
      await run.signal("packed");
      await causeOf(run, "stuck");
      assert.equal(await run.cancel(), true);
      await causeOf(run);
      assert.deepEqual(log, ["a", "undo a"]);
    },

    async "tells whoever cancels a run that is stuck at an undo that it waits for a resume"(t) {
      t.allow(SagaFailedError);
      const undo = () => Promise.reject(refusal());
      const { runs } = await serve(t, {
        run: (saga) => saga.step("a", { do: () => 1, undo }).then(undo),
      });
      const run = await runs.start();
      await causeOf(run, "stuck");
      await assertRefused(() => run.cancel(), SagaFailedError, "resumed", 'step "a"');
    },

    async "stays parked on a refusal that a `finally` has acted on, until it is cancelled"(t) {
      t.allow(SagaFailedError);
      const log: string[] = [];
      const { runs } = await serve(t, {
        run: (saga) =>
          saga.call("room", book, 5 as never).finally(() => saga.step("a", logged(log, "a"))),
      });
      const run = await runs.start();
      await causeOf(run, "stuck");
      await run.resume();
      assert.ok((await causeOf(run, "stuck")) instanceof ValidationError);
      await run.cancel();
      await causeOf(run);
      assert.deepEqual(log, ["a", "undo a"]);
    },

    async "runs a task again after a resume only if its output still does not fit"(t) {
      t.allow(SagaFailedError);
      let [least, answer, calls] = [10, 5, 0];
      const output = z.number().refine((n) => n >= least);
      const { bus, runs } = await serve(t, {
        run: (saga) => saga.call("quote", defineTask("quote", { output }), undefined),
      });
      await bus.queue("quote").work(() => (calls++, answer));
      const [first, second] = [await runs.start(), await runs.start()];
      for (const run of [first, second]) await causeOf(run, "stuck");
      least = 0;
      await first.resume();
      assert.deepEqual([await first.result(), calls], [5, 2]);
      [least, answer] = [10, 11];
      await second.resume();
      assert.deepEqual([await second.result(), calls], [11, 3]);
    },

    async "undoes a parked run at its deadline"(t) {
      t.allow(SagaFailedError);
      const log: string[] = [];
      const { runs } = await serve(t, {
        run: (saga) => saga.step("a", logged(log, "a")).then(() => nothing.length),
      });
      const run = await runs.start(undefined, { deadline: "3s" });
      await untilStatus(t, run, "compensated");
      assert.ok((await causeOf(run)) instanceof TimeoutError);
      assert.equal(log.includes("a"), log.includes("undo a"));
    },

    async "lets `onError` undo for a bug, and park for steps that `resume` then tries again"(t) {
      t.allow(SagaFailedError);
      const log: string[] = [];
      let down = true;
      const { runs } = await serve(t, {
        onError: (_, usual) => (usual === "park" ? "undo" : "park"),
        async run(saga, bug: boolean) {
          await saga.step("a", logged(log, "a"));
          if (bug) return nothing.length;
          const act = () => (down ? Promise.reject(planned()) : 7);
          return Promise.all(["b", "c"].map((name) => saga.step(name, act, { attempts: 1 })));
        },
      });
      assert.ok((await causeOf(await runs.start(true))) instanceof TypeError);
      const run = await runs.start(false);
      await causeOf(run, "stuck");
      down = false;
      await run.resume();
      assert.deepEqual(
        [await run.result(), log],
        [
          [7, 7],
          ["a", "undo a", "a"],
        ],
      );
    },
  },
};
