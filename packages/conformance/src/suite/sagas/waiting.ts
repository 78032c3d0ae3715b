import assert from "node:assert/strict";
import { defineEvent, NotFoundError, TimeoutError, ValidationError } from "@longship/bus-core";
import { correlate, defineSaga, openSaga } from "@longship/saga";
import { z } from "zod";
import { range } from "../harness/lists.js";
import { planned } from "../harness/planned.js";
import { assertRefused } from "../harness/refusal.js";
import type { Section } from "../harness/section.js";
import { aborted } from "../harness/waits.js";
import { causeOf, serve, untilStatus } from "./harness.js";

const order = z.object({ order: z.string() });
const placed = defineEvent("placed", order);
const paid = defineEvent(
  "paid",
  order.extend({ cents: z.number().transform((cents) => cents + 1) }),
);
const packed = defineEvent("packed", order);

export const sagaWaiting: Section = {
  title: "saga waits and events",
  cases: {
    async "holds no slot while runs wait, and hides that from catch and finally"(t) {
      const log: string[] = [];
      const { runs } = await serve(
        t,
        {
          async run(saga, kind: string) {
            try {
              if (kind === "sleep") await saga.sleep("nap", "400d");
              if (kind === "event") await saga.waitFor("news", "news");
              if (kind === "backoff")
                await saga.step("a", () => Promise.reject(planned()), {
                  backoff: { initial: "1h" },
                });
            } catch {
              log.push(`caught ${kind}`);
            } finally {
              log.push(`finally ${kind}`);
            }
          },
        },
        { concurrency: 1 },
      );
      for (const kind of ["sleep", "event", "backoff"])
        await untilStatus(t, await runs.start(kind), "waiting");
      await (await runs.start("none")).result();
      assert.deepEqual(log, ["finally none"]);
    },

    async "wakes on another worker, no sooner than it should, and repeats no step"(t) {
      const times: number[] = [];
      const first = await serve(t, {
        async run(saga) {
          await saga.step("before", () => times.push(Date.now()));
          await saga.waitFor("go", "go");
          await saga.sleep("nap", 300);
          await saga.step("after", () => times.push(Date.now()));
        },
      });
      const run = await first.runs.start(undefined);
      await untilStatus(t, run, "waiting");
      await first.worker.close();
      const sent = Date.now();
      await run.signal("go");
      await serve(t, first.saga);
      await run.result();
      assert.equal(times.length, 2);
      assert.ok((times[1] ?? 0) - sent >= 295);
    },

    async "keeps early events in order, counts an id once, and parses each once"(t) {
      const { runs } = await serve(t, {
        async run(saga) {
          const seen = [];
          for (const index of range(3))
            seen.push(await saga.waitFor(`next ${index}`, [paid, packed]));
          return seen.map((event) => (event.type === "paid" ? event.data.cents : event.type));
        },
      });
      const run = runs.get("o");
      for (const cents of [10, 20])
        assert.equal(await run.signal(paid, { order: "o", cents }, { id: "p" }), true);
      await runs.start(undefined, { id: "o" });
      await run.signal(packed, { order: "o" });
      await run.signal(paid, { order: "o", cents: 30 });
      assert.deepEqual(await run.result(), [11, "packed", 31]);
      assert.equal(await run.signal(packed, { order: "o" }), false);
    },

    async "ends the same whichever order a topic's events come in, the start last too"(t) {
      const topic = { topic: "orders" };
      const { bus, runs } = await serve<{ order: string }, string>(t, {
        startedBy: correlate(placed, ({ order }) => order, topic),
        receives: [
          correlate(paid, ({ order }) => order, topic),
          correlate(packed, ({ order }) => order),
        ],
        async run(saga, { order }: { order: string }) {
          const { cents } = await saga.waitFor("payment", paid);
          await saga.waitFor("packing", packed);
          return `${order} ${cents}`;
        },
      });
      const send = {
        s: (order: string) => bus.topic("orders").publish({ order }, { type: placed }),
        p: (order: string) => bus.topic("orders").publish({ order, cents: 1 }, { type: paid }),
        k: (order: string) => bus.topic(packed).publish({ order }),
      };
      const orders = ["spk", "skp", "psk", "pks", "ksp", "kps"];
      for (const order of orders) {
        for (const letter of order.split("")) await send[letter as "s"](order);
        assert.equal(await runs.get(order).result(), `${order} 2`);
      }
      // Every event comes again, and none counts or is reported as late.
      const group = bus.topic("orders").group("saga flow");
      await group.replay();
      await t.untilEqual(async () => (await group.stats()).lag, 0);
      assert.deepEqual((await runs.get("spk").describe()).events, []);
    },

    async "reports an event whose run never starts, and forgets it"(t) {
      t.allow(NotFoundError);
      const { runs } = await serve(t, {
        retention: { earlyEvents: 100 },
        run: (saga) => saga.waitFor("news", "news"),
      });
      await runs.get("late").signal("news", "stale");
      const { error, context } = await t.until(() => t.errors[0]);
      assert.match(error.message, /"news".*expired/);
      assert.equal(context.id, "late");
      const run = await runs.start(undefined, { id: "late" });
      await run.signal("news", "fresh");
      assert.equal(await run.result(), "fresh");
    },

    async "reports an event that its run never waited for"(t) {
      t.allow(NotFoundError);
      const { runs } = await serve(t, { run: (saga) => saga.waitFor("news", "news") });
      const run = await runs.start(undefined);
      for (const name of ["typo", "news"]) await run.signal(name);
      await run.result();
      assert.match(
        (await t.until(() => t.errors[0])).error.message,
        /never waited for event "typo"/,
      );
      assert.deepEqual((await run.describe()).events, ["typo"]);
    },

    async "refuses an invalid event, or passes over one that was sent unchecked"(t) {
      t.allow(ValidationError);
      const { runs } = await serve(t, { run: (saga) => saga.waitFor("packing", packed) });
      const run = await runs.start(undefined);
      await assertRefused(
        () => run.signal(packed, { order: 1 } as never),
        ValidationError,
        "order",
      );
      await run.signal("packed", { order: 2 });
      await run.signal(packed, { order: "3" });
      assert.deepEqual(await run.result(), { order: "3" });
      assert.equal(t.errors.length, 1);
    },

    async "lets exactly one of an event and its timeout win, on a replay too"(t) {
      t.allow(NotFoundError);
      const seen = new Map<string, Set<string>>();
      const { runs } = await serve(t, {
        async run(saga) {
          const winner = await saga.waitFor("news", "news", { timeout: 200 }).then(
            () => "event",
            (error: unknown) => (error instanceof TimeoutError ? "timeout" : String(error)),
          );
          seen.set(saga.id, (seen.get(saga.id) ?? new Set<string>()).add(winner));
          // The first wait's timer fires during this one.
          await saga.sleep("nap", 400);
          return winner;
        },
      });
      const race = async (index: number) => {
        const run = await runs.start(undefined);
        await t.elapse(index * 20);
        await run.signal("news");
        const winner = await run.result();
        const { events, steps } = await run.describe();
        assert.deepEqual([...(seen.get(run.id) ?? [])], [winner]);
        if (winner === "event") assert.deepEqual(events, []);
        else assert.equal(winner, "timeout");
        assert.ok(Number(steps[1]?.endedAt) - Number(steps[1]?.startedAt) >= 395);
      };
      await Promise.all(range(20).map(race));
    },

    async "decides by when an event was sent, not by when a worker came back"(t) {
      t.allow(NotFoundError);
      const saga = defineSaga({
        name: "flow",
        async run(saga) {
          await saga.waitFor("ready", "ready");
          return Promise.race([
            saga.sleep("long", 6000).then(() => "long"),
            saga.waitFor("news", "news", { timeout: 3000 }),
          ]);
        },
      });
      const { runs, worker } = await serve(t, saga);
      const [early, late] = [await runs.start(undefined), await runs.start(undefined)];
      for (const run of [early, late]) await run.signal("ready");
      for (const run of [early, late])
        await t.until(async () => (await run.describe()).steps.length === 3);
      await worker.close();
      await early.signal("news", "in time");
      await t.elapse(6100);
      await late.signal("news", "too late");
      await openSaga(await t.bus(), saga).work();
      assert.equal(await early.result(), "in time");
      assert.ok((await causeOf(late)) instanceof TimeoutError);
    },

    async "hears an event while a step runs, and keeps the race's winner"(t) {
      const winners: unknown[] = [];
      const { runs } = await serve(t, {
        async run(saga) {
          const slow = saga.step("slow", () =>
            t.until(() => winners.length > 0).then(() => "step"),
          );
          winners.push(await Promise.race([slow, saga.waitFor("news", "news")]));
          await slow;
          await saga.waitFor("again", "again");
          await Promise.race([
            saga.step("endless", ({ signal }) => aborted(signal).then(() => 0)),
            saga.sleep("limit", 10),
          ]);
        },
      });
      const run = await runs.start(undefined);
      await run.signal("news", "event");
      await untilStatus(t, run, "waiting");
      await run.signal("again");
      await run.result();
      assert.deepEqual(winners, ["event", "event"]);
    },
  },
};
