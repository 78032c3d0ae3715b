import assert from "node:assert/strict";
import { defineEvent, LeaseLostError } from "@longship/bus-core";
import { correlate, defineSaga, openSaga } from "@longship/saga";
import { z } from "zod";
import { FaultyTransport } from "../../faulty-transport.js";
import { untilCaughtUp } from "../harness/groups.js";
import { OUTAGE_ECHOES } from "../harness/outage.js";
import { LEASE, untilHolds } from "../harness/queue-state.js";
import type { Section } from "../harness/section.js";
import type { Trial } from "../harness/trial.js";
import { causeOf, refusal, REFUSED } from "./harness.js";

const receiving = (version: number, types: string[], retiredEvents?: string[]) =>
  defineSaga({
    name: "flow",
    version,
    retiredEvents,
    receives: types.map((type) =>
      correlate(defineEvent(type, z.string()), (id) => id, { topic: "orders" }),
    ),
    run: (saga) => saga.waitFor("wait", types),
  });

const IDS = { retention: { ids: 300 } };

/** Leaves a run whose worker died just after it had sent the run's remote step. */
async function dieAfterSending(t: Trial, story: string[]) {
  t.allow(REFUSED, LeaseLostError, ...OUTAGE_ECHOES);
  const saga = defineSaga({
    name: "flow",
    async run(saga) {
      await saga.call("reserve", "reserve", 1, { undo: () => story.push("undo") });
      throw refusal();
    },
  });
  const bus = await t.bus();
  const queue = bus.queue("reserve", IDS);
  await (await queue.work(() => undefined)).close();
  const route = await t.route();
  const dying = new FaultyTransport(route.transport);
  const worker = await t.bus({
    transport: dying,
    middleware: [
      {
        async send(_, next) {
          const sent = await next();
          dying.cut();
          return sent;
        },
      },
    ],
  });
  const runs = openSaga(bus, saga);
  const run = await runs.start();
  await openSaga(worker, saga).work({ lease: LEASE });
  await untilHolds(t, queue, { ready: 1 });
  return { runs, run, queue };
}

export const sagaDeploys: Section = {
  title: "sagas through deploys and late takeovers",
  cases: {
    async "keeps the events of a new type although an old worker restarts"(t) {
      t.allow(/no correlation/);
      const [v1, v2] = [receiving(1, ["paid"]), receiving(2, ["paid", "approved"])];
      const bus = await t.bus();
      const runs = openSaga(bus, v2, v1);
      await (await runs.work()).close();
      const run = await runs.start(undefined, { id: "7" });
      const old = await openSaga(await t.bus(), v1).work();
      await bus.topic("orders").publish("7", { type: "approved" });
      await t.until(() => t.errors.length > 0);
      await old.close();
      await runs.work();
      assert.deepEqual(await run.result(), { type: "approved", data: "7" });
    },

    async "takes no more events of a type that has been retired"(t) {
      const bus = await t.bus();
      await (await openSaga(bus, receiving(1, ["paid", "faxed"])).work()).close();
      const runs = openSaga(bus, receiving(2, ["paid"], ["faxed"]));
      await runs.work();
      const run = await runs.start(undefined, { id: "7" });
      const topic = bus.topic("orders");
      for (const type of ["faxed", "paid"]) await topic.publish("7", { type, key: "7" });
      assert.equal((await run.result()).type, "paid");
      await untilCaughtUp(t, topic, "saga flow");
    },

    async "runs one of two copies of a remote step that was sent again after the window for ids"(
      t,
    ) {
      const story: string[] = [];
      const { runs, run, queue } = await dieAfterSending(t, story);
      await runs.work({ lease: LEASE });
      await untilHolds(t, queue, { ready: 2 });
      await queue.work(() => void story.push("do"), { concurrency: 2 });
      await causeOf(run);
      await untilHolds(t, queue);
      assert.deepEqual(story, ["do", "undo"]);
    },

    async "does not run a remote step again that is still running at a late takeover"(t) {
      const story: string[] = [];
      const { runs, run, queue } = await dieAfterSending(t, story);
      await queue.work(
        async () => {
          story.push("do");
          await t.until(async () => (await run.describe()).status === "waiting");
          await untilHolds(t, queue, { active: 1 });
        },
        { concurrency: 2 },
      );
      await runs.work({ lease: LEASE });
      await causeOf(run);
      assert.deepEqual(story, ["do", "undo"]);
    },
  },
};
