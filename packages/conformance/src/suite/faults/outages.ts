import assert from "node:assert/strict";
import { ConnectionError, type MessageBus, OverflowError, TimeoutError } from "@longship/bus-core";
import { assertSameMembers, collect, range } from "../harness/lists.js";
import { OUTAGE_ECHOES } from "../harness/outage.js";
import { LEASE, untilHolds } from "../harness/queue-state.js";
import type { Section } from "../harness/section.js";
import type { Trial } from "../harness/trial.js";
import { gate } from "../harness/waits.js";

const isOutage = (error: unknown) =>
  error instanceof TimeoutError || error instanceof ConnectionError;

async function assertCallsEnd(t: Trial, bus: MessageBus): Promise<void> {
  const [queue, topic] = [bus.queue("jobs"), bus.topic("orders")];
  const calls = [
    bus.request(t.subject("ask")),
    bus.subscribe(t.subject("late"), () => undefined),
    queue.push(1),
    queue.push(1, { key: "k" }),
    queue.pushMany([{ data: 1, delay: "1h" }]),
    queue.result("one", { wait: 200 }),
    queue.stats(),
    queue.pause(),
    queue.cancel("one"),
    queue.schedules.set("hourly", { every: "1h" }),
    collect(queue.deadLetters.list()),
    topic.publish(1),
    topic.groups(),
  ];
  const pull = assert.rejects(queue.pull({ wait: 200 }), {
    code: /QUEUE_EMPTY|TIMEOUT|CONNECTION/,
  });
  await Promise.all([pull, ...calls.map((call) => assert.rejects(call, isOutage))]);
}

export const outages: Section = {
  title: "outages",
  cases: {
    async "delivers every push that resolved when the connection is cut during 1,000"(t) {
      const route = await t.route();
      const bus = await t.bus({ transport: route.transport, timeout: 5000 });
      const stored: number[] = [];
      let next = 0;
      const pushOn = async () => {
        while (next < 1000 && bus.connected) {
          const n = next++;
          const keep = () => {
            if (stored.push(n) === 300) route.cut();
          };
          await bus
            .queue("jobs")
            .push(n)
            .then(keep, (error: unknown) => assert.ok(isOutage(error)));
        }
      };
      await Promise.all(range(50).map(pushOn));
      const rest = range(1000 - next).map((n) => bus.queue("jobs").push(next + n));
      await Promise.all(rest.map((push) => assert.rejects(push, isOutage)));
      assert.ok(stored.length >= 300 && stored.length < 1000);

      const queue = (await t.bus()).queue<number>("jobs");
      const ran: number[] = [];
      await queue.work(({ data }) => void ran.push(data), { concurrency: 50 });
      await untilHolds(t, queue);
      assert.deepEqual(
        stored.filter((n) => !ran.includes(n)),
        [],
      );
      assert.equal(new Set(ran).size, ran.length);
    },

    async "is not connected during a long outage, and then resumes every kind of work"(t) {
      t.allow(...OUTAGE_ECHOES);
      const route = await t.route();
      const bus = await t.bus({ transport: route.transport, timeout: 7000 });
      const other = await t.bus();
      const events: string[] = [];
      const got = new Set<unknown>();
      const note = ({ data }: { data: unknown }) => void got.add(data);
      bus
        .on("disconnect", () => events.push("disconnect"))
        .on("reconnect", () => events.push("reconnect"));
      await bus.subscribe(t.subject("n"), note);
      await bus.queue("jobs", { lease: LEASE }).work(note);
      await bus.topic("orders").consume("group", note, { lease: LEASE });
      const waits = Promise.all([
        bus.queue("pulled", { lease: LEASE }).pull(),
        bus.queue("called").result("one"),
      ]);

      route.cut();
      await t.until(() => !bus.connected);
      await other.queue("jobs").push("task");
      await other.topic("orders").publish("event");
      await other.queue("pulled").push("pulled");
      await other.queue("called").work(() => "result");
      await other.queue("called").call(1, { id: "one" });
      await Promise.race([waits, t.elapse(9000)]);
      assert.deepEqual([bus.connected, events, got.size], [false, ["disconnect"], 0]);

      route.restore();
      await t.until(() => bus.connected);
      await other.publish(t.subject("n"), "message");
      await t.untilEqual(() => got, new Set(["task", "event", "message"]));
      const [task, result] = await waits;
      assert.deepEqual([task.data, result], ["pulled", "result"]);
      assert.deepEqual(events, ["disconnect", "reconnect"]);
    },

    async "ends each call with a typed error while the connection is down"(t) {
      const route = await t.route();
      const bus = await t.bus({ transport: route.transport, timeout: 4000 });
      route.cut();
      await t.until(() => !bus.connected);
      await Promise.all([
        assertCallsEnd(t, bus),
        assert.rejects(bus.publish(t.subject("n"), 1), isOutage),
      ]);
    },

    async "ends each call with a typed error while the broker is silent"(t) {
      t.allow(...OUTAGE_ECHOES);
      const route = await t.route();
      const bus = await t.bus({ transport: route.transport, timeout: 4000 });
      route.stall();
      await assertCallsEnd(t, bus);
    },

    async "carries out, in order, the calls that a short outage held up"(t) {
      const route = await t.route();
      const bus = await t.bus({ transport: route.transport });
      const queue = bus.queue("jobs");
      route.cut();
      await t.until(() => !bus.connected);
      const pushes = Promise.all(range(20).map((n) => queue.push(n)));
      await Promise.all([pushes, t.elapse(100).then(() => route.restore())]);
      const ran: unknown[] = [];
      await queue.work(({ data }) => void ran.push(data));
      await t.untilEqual(() => ran, range(20));
    },

    async "keeps a running task through a cut that is shorter than its lease"(t) {
      t.allow(ConnectionError);
      const route = await t.route();
      const bus = await t.bus({ transport: route.transport });
      const queue = (await t.bus()).queue("jobs");
      const release = gate();
      const ran: unknown[] = [];
      await queue.pushMany(["before", "during"].map((data) => ({ data })));
      await bus.queue("jobs", { lease: "1h" }).work(
        async ({ data }) => {
          ran.push(data);
          await (data === "during" ? t.until(() => !bus.connected) : release.opened);
        },
        { concurrency: 2 },
      );
      await t.until(() => ran.length === 2);
      route.cut();
      await t.until(() => !bus.connected);
      await t.elapse(100);
      route.restore();
      await t.until(() => bus.connected);
      release.open();
      await untilHolds(t, queue);
      assertSameMembers(ran, ["before", "during"]);
    },

    async "loses no task and keeps each key's order while a worker's connection flaps"(t) {
      t.allow(...OUTAGE_ECHOES);
      const route = await t.route();
      const bus = await t.bus({ transport: route.transport });
      const queue = (await t.bus()).queue("jobs");
      const ran: Record<string, number[]> = { a: [], b: [], none: [] };
      await queue.pushMany(
        range(30).flatMap((data) => ["a", "b", undefined].map((key) => ({ data, key }))),
      );
      let runs = 0;
      bus.on("disconnect", () => setImmediate(() => route.restore()));
      await bus.queue<number>("jobs", { lease: LEASE, attempts: Infinity }).work(
        ({ key = "none", data }) => {
          ran[key]?.push(data);
          if ([10, 45, 80].includes(++runs) && bus.connected) queueMicrotask(() => route.cut());
        },
        { concurrency: 3 },
      );
      await untilHolds(t, queue);
      for (const [key, list] of Object.entries(ran)) {
        assertSameMembers(new Set(list), range(30));
        if (key !== "none")
          assert.deepEqual(
            list,
            list.toSorted((a, b) => a - b),
          );
      }
    },
  },
};

export const floods: Section = {
  title: "a flood of calls during an outage",
  alone: true,
  cases: {
    async "is refused past a bound, and is not kept in memory"(t) {
      const route = await t.route();
      const bus = await t.bus({ transport: route.transport, timeout: "1h" });
      const queue = bus.queue("jobs");
      await queue.push("first");
      route.cut();
      await t.until(() => !bus.connected);
      const refusals = { publish: 0, push: 0 };
      const count = (call: keyof typeof refusals) => (error: unknown) => {
        if (error instanceof OverflowError) refusals[call]++;
      };
      for (const n of range(12_000)) queue.push(n).catch(count("push"));
      await t.until(() => refusals.push > 0);
      for (const n of range(12_000)) bus.publish(t.subject("n"), n).catch(count("publish"));
      await t.until(() => refusals.publish > 0);
    },

    async "is refused past a count and past a size while the link only stalls"(t) {
      const route = await t.route();
      const limits = { maxPendingCalls: 100, maxPendingCallBytes: 1_000_000 };
      const bus = await t.bus({ transport: route.transport, ...limits });
      const [queue, topic] = [bus.queue("jobs"), bus.topic("orders")];
      const large = new Uint8Array(250_000);
      const floods: [accepted: number, send: () => Promise<unknown>][] = [
        [100, () => queue.push(0)],
        [4, () => queue.push(large)],
        [4, () => topic.publish(large)],
      ];
      for (const [accepted, send] of floods) {
        await send();
        route.stall();
        const calls = range(accepted).map(send);
        await assert.rejects(send(), OverflowError);
        route.restore();
        await Promise.all(calls);
      }
      assert.equal(await queue.len(), 106);
    },
  },
};
