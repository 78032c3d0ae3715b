import assert from "node:assert/strict";
import { SagaFailedError } from "@longship/bus-core";
import { defineSaga, openSaga, type Saga } from "@longship/saga";
import type { Program } from "../harness/program.js";
import type { Section } from "../harness/section.js";
import type { Trial } from "../harness/trial.js";
import { refusal, REFUSED, serve } from "./harness.js";

const UNAWAITED = /without awaiting|never awaited/;
const nothing = undefined as unknown as { length: number };

/** Each is started at once, and awaited only after a wait. */
const HELPERS: Record<string, (saga: Saga) => Promise<unknown>> = {
  "step fails": async (saga) => await saga.step("car", () => Promise.reject(refusal())),
  "error is wrapped": (saga) =>
    saga
      .step("car", () => Promise.reject(refusal()))
      .catch((cause: unknown) => Promise.reject(new Error("no cars", { cause }))),
  "bug after a step": async (saga) => (await saga.step("car", () => 1)) + nothing.length,
  "bug before a step": async (saga) => await saga.sleep("car", nothing.length),
  "throws after an await": async (saga) => {
    await Promise.resolve(saga.id);
    throw new Error("no licence");
  },
  misuse: async (saga) => await saga.sleep("car", "soon"),
};

const traveller: Program<undefined, Record<string, string>> = {
  name: "awaits helpers late",
  async run({ bus, say }) {
    const trip = defineSaga({
      name: "flow",
      async run(saga, helper: string) {
        const car = HELPERS[helper]?.(saga);
        await saga.sleep("hotel", 300);
        return car;
      },
    });
    const runs = openSaga(bus, trip);
    await runs.work();
    const ends = Object.keys(HELPERS).map(async (helper) => {
      const error = await (await runs.start(helper)).result().catch((it: unknown) => it);
      return [helper, error instanceof SagaFailedError ? error.status : "completed"] as const;
    });
    say(Object.fromEntries(await Promise.all(ends)));
    await bus.close();
  },
};

/** The errors that a run of this function is reported with, once it has completed. */
async function reportsOf(t: Trial, run: (saga: Saga) => unknown): Promise<string[]> {
  t.allow(UNAWAITED);
  const { runs, worker } = await serve(t, { run });
  await (await runs.start()).result();
  await worker.close();
  return t.errors.map(({ error }) => error.message).filter((text) => UNAWAITED.test(text));
}

export const sagaUnawaited: Section = {
  title: "what a saga does not await",
  programs: [traveller],
  cases: {
    async "fails the run, and no process, if a helper fails before it is awaited"(t) {
      t.allow(REFUSED, SagaFailedError);
      const child = await t.spawnProcess(traveller, undefined);
      await child.ended;
      assert.deepEqual(child.said, [
        {
          "step fails": "compensated",
          "error is wrapped": "compensated",
          "bug after a step": "stuck",
          "bug before a step": "stuck",
          "throws after an await": "compensated",
          misuse: "stuck",
        },
      ]);
    },

    async "names the steps of a forgotten await and of forEach, and not a race's losers"(t) {
      const reports = await reportsOf(t, async (saga) => {
        const inHelper = async () => await saga.waitFor("lost in a helper", "never");
        for (const item of ["oar", "sail"]) {
          void (async () => await saga.waitFor(`pick ${item}`, "never"))();
        }
        await Promise.race([saga.sleep("lost", "1d"), inHelper(), saga.step("won", () => 1)]);
        void saga.call("receipt", "receipt", undefined);
      });
      assert.equal(reports.length, 1);
      assert.match(reports[0] ?? "", /step "pick oar", "pick sail", "receipt"\./);
    },

    async "reports a failed step that was never awaited, and not one that was awaited late"(t) {
      const reports = await reportsOf(t, async (saga) => {
        const fail = async (name: string) => await saga.step(name, () => Promise.reject(refusal()));
        const late = fail("late");
        void fail("forgotten");
        await saga.sleep("replay", 300);
        await late.catch(() => undefined);
      });
      assert.equal(reports.length, 1);
      assert.match(reports[0] ?? "", /never awaited step "forgotten"/);
    },
  },
};
