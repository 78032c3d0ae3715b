import assert from "node:assert/strict";
import { NotFoundError, PermanentError, TimeoutError, ValidationError } from "@longship/bus-core";
import { defineSaga, openSaga } from "@longship/saga";
import { z } from "zod";
import { range } from "../harness/lists.js";
import { planned } from "../harness/planned.js";
import { assertRefused } from "../harness/refusal.js";
import type { Section } from "../harness/section.js";
import { logged, refusal, serve, untilStatus } from "./harness.js";

export const sagaSteps: Section = {
  title: "saga steps",
  cases: {
    async "runs steps in order, and gives the output to any process"(t) {
      const log: string[] = [];
      const { saga } = await serve(t, {
        run: async (saga, count: number) => [
          await saga.step("a", logged(log, "a")),
          await saga.step("b", () => count + 1),
        ],
      });
      const { id } = await openSaga(await t.bus(), saga).start(1);
      const run = openSaga(await t.bus(), saga).get(id);
      assert.deepEqual(await run.result(), ["a", 2]);
      const { status, steps, error, endedAt, startedAt } = await run.describe();
      assert.deepEqual([status, error, log], ["completed", undefined, ["a"]]);
      assert.deepEqual(
        steps.map(({ name, status, attempts }) => [name, status, attempts]),
        [
          ["a", "completed", 1],
          ["b", "completed", 1],
        ],
      );
      assert.ok(endedAt && endedAt >= startedAt);
    },

    async "makes one run of 50 concurrent starts of an id, and of one more after its end"(t) {
      const inputs: number[] = [];
      const spec = defineSaga({
        name: "flow",
        run: (saga, input: number) => saga.step("a", () => (inputs.push(input), input)),
      });
      const { runs } = await serve(t, spec);
      const other = (await serve(t, spec)).runs;
      const started = await Promise.all(
        range(50).map((index) => (index % 2 ? runs : other).start(index, { id: "one" })),
      );
      const winner = started.findIndex(({ duplicate }) => !duplicate);
      assert.equal(started.filter(({ duplicate }) => duplicate).length, 49);
      for (const run of started) assert.equal(await run.result(), winner);
      const late = await runs.start(99, { id: "one" });
      assert.deepEqual([late.duplicate, await late.result()], [true, winner]);
      await (await runs.start(100)).result();
      assert.deepEqual(inputs, [winner, 100]);
    },

    async "keeps a run that no worker has yet"(t) {
      const saga = defineSaga({ name: "flow", run: (saga) => saga.step("a", () => "done") });
      const run = await openSaga(await t.bus(), saga).start(undefined);
      assert.equal((await run.describe()).status, "running");
      await assertRefused(() => run.result({ wait: 50 }), TimeoutError, run.id);
      await serve(t, saga);
      assert.equal(await run.result(), "done");
    },

    async "retries a step under one key, after its backoff"(t) {
      const seen: { key: string; attempt: number; at: number }[] = [];
      const { runs } = await serve(t, {
        run: (saga) =>
          saga.step("flaky", {
            do({ key, attempt }) {
              seen.push({ key, attempt, at: Date.now() });
              if (attempt < 3) throw planned(`attempt ${attempt}`);
            },
            backoff: { initial: 150, factor: 1 },
          }),
      });
      const run = await runs.start(undefined);
      await run.result();
      const [step] = (await run.describe()).steps;
      assert.deepEqual(
        seen.map(({ key, attempt }) => [key, attempt]),
        [1, 2, 3].map((attempt) => [step?.key, attempt]),
      );
      assert.ok(seen.every(({ at }, index) => at - (seen[index - 1]?.at ?? 0) >= 145));
      assert.deepEqual(
        step?.errors.map(({ message }) => message),
        ["attempt 1", "attempt 2"],
      );
      assert.equal(step.attempts, 3);
    },

    async "gives each step of each run a key of its own"(t) {
      const { runs } = await serve(t, {
        run: (saga) =>
          Promise.all(["a", "\ud800", "\ud801"].map((name) => saga.step(name, ({ key }) => key))),
      });
      const keys = await Promise.all(
        range(2).map(async () => (await runs.start(undefined)).result()),
      );
      assert.equal(new Set(keys.flat()).size, 6);
    },

    async "gives back the same values and errors on a replay as at first"(t) {
      const value = { at: new Date(5), big: 2n ** 70n, map: new Map([[1, Buffer.from("x")]]) };
      const seen: unknown[] = [];
      class Declined extends PermanentError {
        readonly reason = "funds";
      }
      const { runs } = await serve(t, {
        async run(saga, input: typeof value) {
          const result = await saga.step("value", () => value);
          const error = await saga
            .step("pay", () =>
              Promise.reject(new Declined("refused", { cause: new RangeError("low") })),
            )
            .catch((thrown: unknown) => thrown);
          seen.push({ input, result, error, now: saga.now(), ids: [saga.uuid(), saga.uuid()] });
          await saga.waitFor("replay", "go");
          return result;
        },
      });
      const run = await runs.start(value);
      await untilStatus(t, run, "waiting");
      await run.signal("go");
      assert.deepEqual(await run.result(), value);
      const [first, second] = seen as { input: unknown; error: Declined; ids: string[] }[];
      assert.deepEqual(second, first);
      assert.deepEqual(first?.input, value);
      assert.ok(first.error instanceof PermanentError && first.error.cause instanceof RangeError);
      assert.equal(first.error.reason, "funds");
      assert.notEqual(first.ids[0], first.ids[1]);
    },

    async "checks the input at the start, and parses it once"(t) {
      const input = z.object({ cents: z.number().transform((cents) => cents * 2) });
      const { runs } = await serve(t, { input, run: (_, { cents }) => cents });
      await assertRefused(() => runs.start({ cents: "x" } as never), ValidationError, "cents");
      assert.equal(await (await runs.start({ cents: 2 })).result(), 4);
    },

    async "keeps any text apart as an id"(t) {
      const ids = [
        "a.b",
        "a_2Eb",
        "*",
        ">",
        "a b\r\n",
        "__proto__",
        "é".repeat(1024),
        "é".repeat(1023),
      ];
      const { runs } = await serve(t, {
        name: "a.> *",
        run: (saga) => saga.step("error", () => saga.id),
      });
      for (const id of ids) assert.equal(await (await runs.start(undefined, { id })).result(), id);
      await assertRefused(() => runs.start(undefined, { id: "" }), ValidationError, "id");
    },

    async "says that there is no such run"(t) {
      const { runs } = await serve(t, { run: () => Promise.reject(refusal()) });
      const run = runs.get("nobody");
      for (const call of [() => run.describe(), () => run.cancel(), () => run.resume()]) {
        await assertRefused(call, NotFoundError, '"nobody"');
      }
    },
  },
};
