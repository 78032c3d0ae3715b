import assert from "node:assert/strict";
import { NotFoundError, SagaFailedError, ValidationError } from "@longship/bus-core";
import { listSagas, openSaga, type Saga, type SagaRuns } from "@longship/saga";
import { z } from "zod";
import { collect } from "../harness/lists.js";
import { assertRefused } from "../harness/refusal.js";
import type { Section } from "../harness/section.js";
import { causeOf, logged, refusal, serve, untilStatus } from "./harness.js";

export const sagaByName: Section = {
  title: "sagas opened by name",
  cases: {
    async "signals, cancels and resumes runs on their own version"(t) {
      t.allow(SagaFailedError);
      let mended = false;
      const old = await serve(t, {
        version: "old.1",
        async run(saga: Saga, jams: boolean) {
          await saga.step("charge", {
            do: () => 1,
            undo: () => (jams && !mended ? Promise.reject(refusal()) : undefined),
          });
          if (jams) throw refusal();
          return saga.waitFor("wait", "go");
        },
      });
      for (const id of ["a", "b", "c"]) await old.runs.start(id === "c", { id });
      await serve(t, { version: "new", run: () => "new" });

      const runs = openSaga(await t.bus(), "flow");
      const [a, b, c] = [runs.get("a"), runs.get("b"), runs.get("c")];
      await Promise.all([untilStatus(t, a, "waiting"), untilStatus(t, b, "waiting")]);
      await untilStatus(t, c, "stuck");
      const listed = (await collect(runs.list())).map(({ id, status }) => `${id} ${status}`);
      assert.deepEqual(listed.sort(), ["a waiting", "b waiting", "c stuck"]);
      mended = true;
      assert.deepEqual(
        [await a.signal("go", 7), await b.cancel(), await c.resume()],
        [true, true, true],
      );
      assert.equal(await a.result(), 7);
      assert.equal((await causeOf(b)).name, "CancelledError");
      await untilStatus(t, c, "compensated");
    },

    async "starts runs with the version and deadline of the latest worker, after a rollback too"(
      t,
    ) {
      const runs = openSaga(await t.bus(), "flow");
      await serve(t, { version: 2, deadline: "1h", run: () => "two" });
      const first = await runs.start(undefined, { id: "7" });
      assert.equal(await first.result(), "two");
      const { startedAt, deadline } = await first.describe();
      assert.equal(Math.round((Number(deadline) - Number(startedAt)) / 60_000), 60);
      await serve(t, { version: 1, run: (saga) => saga.waitFor("wait", "go") });
      await runs.get("8").signal("go", "early");
      assert.equal(await (await runs.start(undefined, { id: "8" })).result(), "early");
      assert.equal((await runs.start(undefined, { id: "7" })).duplicate, true);
    },

    async "has the worker parse the input, and runs no step on one that is invalid"(t) {
      const log: string[] = [];
      await serve(t, {
        input: z.object({ cents: z.number().transform((cents) => cents + 1) }),
        async run(saga, { cents }) {
          await saga.step("charge", logged(log, "charge"));
          await saga.sleep("replay", 100);
          return cents;
        },
      });
      const runs = openSaga(await t.bus(), "flow");
      const cause = await causeOf(await runs.start({ cents: "many" }));
      assert.ok(cause instanceof ValidationError && cause.message.includes("cents"), cause.message);
      assert.deepEqual(log, []);
      assert.equal(await (await runs.start({ cents: 1 })).result(), 2);
    },

    async "refuses to start, signal or work on a saga that no worker has served"(t) {
      const bus = await t.bus();
      const runs = openSaga(bus, "flow");
      await assertRefused(() => runs.start(1), NotFoundError, "No worker");
      await assertRefused(() => runs.get("7").signal("go"), NotFoundError, "No worker");
      await assertRefused(() => (runs as SagaRuns).work(), ValidationError, "definition");
      await assertRefused(() => openSaga(bus, ""), ValidationError, "name");
      assert.deepEqual(await listSagas(bus), []);
    },
  },
};
