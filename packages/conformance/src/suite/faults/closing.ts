import assert from "node:assert/strict";
import { ClosedError, ConnectionError, NoRespondersError } from "@longship/bus-core";
import { assertSameMembers, range } from "../harness/lists.js";
import { planned } from "../harness/planned.js";
import { counts, untilHolds } from "../harness/queue-state.js";
import { assertRefused } from "../harness/refusal.js";
import type { Section } from "../harness/section.js";
import { aborted, gate, never } from "../harness/waits.js";

/** No lease runs out during a case, so a task that comes back was handed back. */
const HELD = { lease: "1h", attempts: 1 };

export const closing: Section = {
  title: "closing",
  cases: {
    async "acknowledges a short task, and hands an endless one back without spending an attempt"(
      t,
    ) {
      const queue = (await t.bus()).queue("jobs", HELD);
      await queue.pushMany(["short", "endless", "untouched"].map((data) => ({ data })));
      const closeCalled = gate();
      const signals = new Map<unknown, AbortSignal>();
      const worker = await queue.work(
        ({ data, signal }) => (
          signals.set(data, signal),
          data === "short" ? closeCalled.opened : never()
        ),
        { concurrency: 2 },
      );
      await t.until(() => signals.size === 2);
      const before = performance.now();
      await Promise.all([worker.close({ grace: 500 }), Promise.resolve().then(closeCalled.open)]);
      assert.ok(performance.now() - before >= 500);
      assert.ok(signals.get("endless")?.reason instanceof ClosedError);
      await untilHolds(t, queue, { ready: 2 });
      const left = [await queue.pull(), await queue.pull()];
      assertSameMembers(
        left.map(({ data, attempt }) => [data, attempt]),
        [
          ["endless", 1],
          ["untouched", 1],
        ],
      );
      assert.equal(signals.size, 2);
    },

    async "spends no attempt on a handler that rejects because its grace is over"(t) {
      const bus = await t.bus();
      const running = gate();
      await bus.queue("jobs", HELD).push("x", { key: "k" });
      await bus.queue("jobs", HELD).work(async ({ signal }) => {
        running.open();
        throw await aborted(signal);
      });
      await running.opened;
      await bus.close({ grace: 0 });
      assert.equal((await (await t.bus()).queue("jobs", HELD).pull()).attempt, 1);
    },

    async "closes an idle worker without waiting out its grace, and takes no more tasks"(t) {
      const queue = (await t.bus()).queue("jobs", HELD);
      const worker = await queue.work(() => assert.fail("A closed worker ran a task."));
      await Promise.all([worker.close({ grace: "1h" }), worker.close()]);
      await worker[Symbol.asyncDispose]();
      await queue.push("x");
      assert.equal((await queue.pull()).attempt, 1);
    },

    async "runs each task once while workers keep closing under load"(t) {
      const queue = (await t.bus()).queue("jobs", HELD);
      const ran: unknown[] = [];
      const feeding = (async () => {
        for (const n of range(200)) await queue.push(n);
      })();
      const churn = async () => {
        // A worker's time grows until it is enough for a task, however slow the machine is.
        for (let time = 10; ran.length < 200;) {
          const [bus, before] = [await t.bus(), ran.length];
          await bus.queue("jobs", HELD).work(({ data }) => void ran.push(data), { concurrency: 8 });
          await t.elapse(time);
          await bus.close();
          if (ran.length === before) time *= 1.5;
          t.signal.throwIfAborted();
        }
      };
      await Promise.all([feeding, churn()]);
      assert.deepEqual(await queue.stats(), counts());
      assertSameMembers(ran, range(200));
    },

    async "hands back a pulled task when the bus closes"(t) {
      const bus = await t.bus();
      await bus.queue("jobs", HELD).push("x");
      const held = await bus.queue("jobs", HELD).pull();
      await bus.close({ grace: 100 });
      assert.equal(held.signal.aborted, true);
      assert.equal((await (await t.bus()).queue("jobs", HELD).pull()).attempt, 1);
    },

    async "lets handlers finish, reply and push while the bus drains"(t) {
      const [bus, client] = [await t.bus(), await t.bus()];
      const release = gate();
      let arrived = 0;
      await bus.subscribe(t.subject("ask"), ({ data }) => release.opened.then(() => data));
      await bus.subscribe(t.subject("ask"), () => void (arrived += 1));
      await bus.queue("first", HELD).work(async () => {
        arrived++;
        await release.opened;
        await bus.queue("second").push("follow-up");
      });
      await client.queue("first").push("x");
      const replies = Promise.all(range(3).map((n) => client.request(t.subject("ask"), n)));
      await t.until(() => arrived === 4);
      const closed = bus.close({ grace: "1h" });
      assert.equal(bus.connected, false);
      release.open();
      assert.deepEqual(
        (await replies).map(({ data }) => data),
        range(3),
      );
      await closed;
      assert.deepEqual(await client.queue("first").stats(), counts());
      assert.equal(await client.queue("second").len(), 1);
      await assert.rejects(client.request(t.subject("ask")), NoRespondersError);
    },

    async "sends what was published and pushed just before closing"(t) {
      const [bus, other] = [await t.bus(), await t.bus()];
      const got: unknown[] = [];
      await other.subscribe(t.subject("n"), ({ data }) => void got.push(data));
      const sent = range(100).flatMap((n) => [
        bus.publish(t.subject("n"), n),
        bus.queue("jobs").push(n),
      ]);
      await Promise.all([...sent, bus.close()]);
      await t.untilEqual(() => got, range(100));
      assert.equal(await other.queue("jobs").len(), 100);
    },

    async "rejects waiting calls and later ones with ClosedError, and closes twice harmlessly"(t) {
      const bus = await t.bus();
      const [queue, topic] = [bus.queue("jobs"), bus.topic("orders")];
      const asked = gate();
      await (await t.bus()).subscribe(t.subject("mute"), asked.open);
      const waits = [
        queue.pull(),
        queue.result("one"),
        bus.request(t.subject("mute"), 1, { timeout: "1h" }),
      ];
      const refused = Promise.all(waits.map((wait) => assert.rejects(wait, ClosedError)));
      await asked.opened;
      await Promise.all([bus.close({ grace: "1h" }), bus.close(), refused]);
      await bus[Symbol.asyncDispose]();
      for (const call of [
        () => bus.publish(t.subject("n"), 1),
        () => bus.request(t.subject("n")),
        () => bus.subscribe(t.subject("n"), never),
        () => queue.push(1),
        () => queue.pull(),
        () => queue.stats(),
        () => queue.work(never),
        () => topic.publish(1),
        () => topic.consume("group", never),
      ]) {
        await assertRefused(call, ClosedError);
      }
    },

    async "gives up connecting at its signal, at its timeout, and when it is refused"(t) {
      const route = await t.route();
      const { transport } = route;
      route.stall();
      const stop = new AbortController();
      const connecting = t.bus({ transport, timeout: "1h", signal: stop.signal });
      await assertRefused(() => t.bus({ transport, timeout: 300 }), ConnectionError);
      stop.abort(planned("enough"));
      await assert.rejects(connecting, /enough/);
      route.cut();
      await assertRefused(() => t.bus({ transport, timeout: 300 }), ConnectionError);
    },
  },
};
