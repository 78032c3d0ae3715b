import assert from "node:assert/strict";
import { LeaseLostError } from "@longship/bus-core";
import { defineSaga, openSaga } from "@longship/saga";
import { range } from "../harness/lists.js";
import type { Program } from "../harness/program.js";
import { LEASE } from "../harness/queue-state.js";
import type { Section } from "../harness/section.js";
import { aborted, gate, never } from "../harness/waits.js";
import { causeOf, logged, QUICK, refusal, REFUSED, serve } from "./harness.js";

type Effect = [run: string, what: string, key: string];
const STEPS = ["reserve", "charge", "ship"];

/** Every fifth order is refused at its last step. `act` is each step's and undo's effect. */
const ordering = (act: (effect: Effect) => unknown) =>
  defineSaga({
    name: "flow",
    steps: QUICK,
    async run(saga, order: number) {
      for (const name of STEPS) {
        await saga.step(name, {
          do: ({ key }) =>
            name === "ship" && order % 5 === 0
              ? Promise.reject(refusal())
              : act([saga.id, name, key]),
          undo: ({ key }) => act([saga.id, `undo ${name}`, key]),
        });
      }
    },
  });

const mortal: Program<{ effects: number; concurrency: number }, Effect> = {
  name: "works on sagas, and dies right after an effect",
  async run({ bus, say, die }, { effects, concurrency }) {
    const saga = ordering((effect) => {
      if (effects === 0) return never();
      say(effect);
      return --effects === 0 ? die() : undefined;
    });
    await openSaga(bus, saga).work({ lease: LEASE, concurrency });
  },
};

export const sagaTakeover: Section = {
  title: "saga takeovers",
  programs: [mortal],
  cases: {
    async "ends each of 200 runs completed or wholly undone, while workers are killed"(t) {
      t.allow(REFUSED, LeaseLostError);
      const runs = openSaga(await t.bus(), ordering(never));
      await Promise.all(range(200).map((order) => runs.start(order, { id: String(order) })));
      const effects: Effect[] = [];
      for (const lives of [
        [70, 131],
        [95, 112],
      ]) {
        const children = await Promise.all(
          lives.map((effects) => t.spawn(mortal, { effects, concurrency: 20 })),
        );
        await Promise.all(children.map((child) => child.ended));
        effects.push(...children.flatMap((child) => child.said));
      }
      await serve(
        t,
        ordering((effect) => void effects.push(effect)),
      );
      for (const order of range(200)) {
        const run = runs.get(String(order));
        await (order % 5 === 0 ? causeOf(run) : run.result());
        const own = effects.filter(([id]) => id === run.id);
        const done = new Set(own.map(([, what]) => what));
        // A refusal after a crash does not vouch for the attempt that the crash cut off.
        done.delete(order % 5 === 0 ? "undo ship" : "");
        const undone = ["reserve", "charge", "undo charge", "undo reserve"];
        assert.deepEqual([...done].sort(), (order % 5 === 0 ? undone : [...STEPS]).sort());
        const keys = new Map((await run.describe()).steps.map(({ name, key }) => [name, key]));
        for (const [, what, key] of own) assert.equal(key, keys.get(what.replace("undo ", "")));
      }
    },

    async "runs only the step that a crash cut off again"(t) {
      const effects: Effect[] = [];
      const saga = ordering((effect) => void effects.push(effect));
      const run = await openSaga(await t.bus(), saga).start(1);
      const child = await t.spawn(mortal, { effects: 2, concurrency: 1 });
      await child.ended;
      await serve(t, saga);
      await run.result();
      assert.deepEqual(
        effects.map(([, what]) => what),
        ["charge", "ship"],
      );
      assert.deepEqual(effects[0], child.said[1]);
    },

    async "undoes the step that a crash cut off, if the run is cancelled meanwhile"(t) {
      const effects: string[] = [];
      const saga = ordering(([, what]) => void effects.push(what));
      const run = await openSaga(await t.bus(), saga).start(1);
      await (
        await t.spawn(mortal, { effects: 2, concurrency: 1 })
      ).ended;
      await run.cancel();
      await serve(t, saga);
      await causeOf(run);
      assert.deepEqual(effects, ["undo charge", "undo reserve"]);
    },

    async "hands a run back at the end of a closing worker's grace, and remembers its step"(t) {
      const log: string[] = [];
      const { runs, worker, saga } = await serve(
        t,
        {
          run: (saga) =>
            saga.step("a", {
              ...logged(log, "a"),
              do: ({ signal }) => (log.push("a"), aborted(signal).then(() => "late")),
            }),
        },
        { lease: "5m" },
      );
      const run = await runs.start(undefined);
      await t.until(() => log.length > 0);
      await worker.close({ grace: 0 });
      await run.cancel();
      await serve(t, saga);
      await causeOf(run);
      assert.deepEqual(log, ["a", "undo a"]);
    },

    async "takes nothing from a worker that has lost its lease"(t) {
      t.allow(LeaseLostError, /broker/);
      const log: string[] = [];
      const late = gate();
      const as = (who: string) =>
        defineSaga({
          name: "flow",
          async run(saga) {
            const first = await saga.step("a", async () => {
              log.push(`a on ${who}`);
              if (who === "old") await late.opened;
              return who;
            });
            return saga.step("b", () => (log.push(`b on ${who}`), first));
          },
        });
      const route = await t.route();
      const old = await serve(t, as("old"), {
        lease: LEASE,
        concurrency: 1,
        bus: { transport: route.transport },
      });
      const run = await openSaga(await t.bus(), old.saga).start(undefined);
      await t.until(() => log.length > 0);
      route.stall();
      await serve(t, as("new"));
      assert.equal(await run.result(), "new");
      late.open();
      route.restore();
      await old.worker.close();
      assert.deepEqual([log, await run.result()], [["a on old", "a on new", "b on new"], "new"]);
    },
  },
};
