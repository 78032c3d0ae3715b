import assert from "node:assert/strict";
import { NotFoundError } from "@longship/bus-core";
import { assertSameMembers, range } from "../harness/lists.js";
import { OUTAGE_ECHOES } from "../harness/outage.js";
import { planned } from "../harness/planned.js";
import { LEASE, untilHolds } from "../harness/queue-state.js";
import type { Section } from "../harness/section.js";
import type { Trial } from "../harness/trial.js";

/** The loss was reported, and not over and over. */
async function assertReported(t: Trial, source: string): Promise<void> {
  const reports = () =>
    t.errors.filter(
      ({ error, context }) => error instanceof NotFoundError && context.source === source,
    );
  await t.until(() => reports().length > 0);
  await t.elapse(500);
  assert.ok(reports().length <= 10, `The loss was reported ${reports().length} times.`);
}

export const losses: Section = {
  title: "restarts and losses",
  cases: {
    async "keeps all that was stored through a restart of the broker"(t) {
      t.allow(...OUTAGE_ECHOES);
      const broker = await t.ownBroker();
      const before = await t.bus();
      const old = before.queue("jobs", { lease: LEASE, attempts: 2 });
      await old.pushMany(
        ["done", "dead", "held"].map((id) => ({ id, data: id, keepResult: true })),
      );
      await (await old.pull()).ack("output");
      const doomed = await before.queue("jobs", { lease: LEASE, attempts: 1 }).pull();
      await doomed.fail(planned());
      await old.pull();
      await old.pushMany([
        { data: "ready" },
        { data: "first", key: "k" },
        { data: "second", key: "k" },
      ]);
      await before.queue("paused").pause();
      await before.topic("orders").publish("event");
      await broker.stop();
      await before.close({ grace: 0 });
      await broker.start({ wipe: false });

      const bus = await t.bus();
      const queue = bus.queue("jobs", { lease: LEASE });
      const ran: unknown[] = [];
      assert.equal((await queue.push("again", { id: "held" })).duplicate, true);
      await queue.work(({ data }) => void ran.push(data));
      await bus.topic("orders").consume("group", ({ data }) => void ran.push(data));
      await untilHolds(t, queue, { dead: 1 });
      await t.until(() => ran.includes("event"));
      assertSameMembers(ran, ["held", "ready", "first", "second", "event"]);
      assert.equal(await queue.result("done"), "output");
      assert.equal(await bus.queue("paused").isPaused(), true);
    },

    async "reports a broker that comes back empty, and its worker goes on"(t) {
      t.allow(NotFoundError, ...OUTAGE_ECHOES);
      const broker = await t.ownBroker();
      const bus = await t.bus();
      const queue = bus.queue("jobs");
      const ran: unknown[] = [];
      await queue.work(({ data }) => void ran.push(data));
      await queue.pushMany([{ data: "plain" }, { data: "keyed", key: "k" }]);
      await untilHolds(t, queue);
      await broker.stop();
      await t.until(() => !bus.connected);
      await broker.start({ wipe: true });
      await assertReported(t, "queue");
      await queue.pushMany([
        { data: 1 },
        { data: 2, key: "k" },
        { data: 3, delay: 50 },
        { data: 4, priority: "high" },
      ]);
      await untilHolds(t, queue);
      assertSameMembers(ran, ["plain", "keyed", 1, 2, 3, 4]);
      assert.equal(await queue.call("with a result"), undefined);
    },

    async "reports a broker that comes back empty, and its topic's group goes on"(t) {
      t.allow(NotFoundError, ...OUTAGE_ECHOES);
      const broker = await t.ownBroker();
      const bus = await t.bus();
      const topic = bus.topic("orders");
      const got: unknown[] = [];
      await topic.consume("group", ({ data }) => void got.push(data));
      for (const data of [1, 2, 3]) await topic.publish(data);
      await t.until(async () => got.length === 3 && (await topic.group("group").stats()).lag === 0);
      await broker.stop();
      await t.until(() => !bus.connected);
      await broker.start({ wipe: true });
      await topic.publish(4);
      await t.untilEqual(() => got, [1, 2, 3, 4]);
      await assertReported(t, "topic");
    },

    async "gives a lease from before a wipe no hold on a new task"(t) {
      t.allow(NotFoundError, ...OUTAGE_ECHOES);
      const broker = await t.ownBroker();
      const bus = await t.bus();
      await bus.queue("jobs").push("old");
      const stale = await bus.queue("jobs", { lease: "1h" }).pull();
      await broker.stop();
      await t.until(() => !bus.connected);
      await broker.start({ wipe: true });
      await t.until(() => bus.connected);
      const other = await t.bus();
      await other.queue("jobs").push("new");
      await other.queue("jobs", { lease: 1000 }).pull();
      await stale
        .ack()
        .catch((error: unknown) => assert.equal((error as { code?: string }).code, "LEASE_LOST"));
      assert.equal((await other.queue("jobs", { lease: 1000 }).pull()).data, "new");
    },

    async "loses no task of a queue that its worker creates again while it is being deleted"(t) {
      t.allow(NotFoundError);
      const [worker, operator] = [await t.bus(), await t.bus()];
      const ran: unknown[] = [];
      const names = range(10).map((n) => `jobs-${n}`);
      for (const name of names) await worker.queue(name).work(({ data }) => void ran.push(data));
      for (const name of names) await operator.queue(name).destroy();
      await Promise.all(names.map((name) => operator.queue(name).push(name)));
      await t.until(() => ran.length >= names.length);
      assertSameMembers(ran, names);
    },

    async "reports a queue that is deleted under its worker, which goes on"(t) {
      t.allow(NotFoundError);
      const ran: unknown[] = [];
      await (await t.bus()).queue("jobs").work(({ data }) => void ran.push(data));
      const queue = (await t.bus()).queue("jobs");
      await queue.push("before");
      await untilHolds(t, queue);
      await queue.destroy();
      await assertReported(t, "queue");
      await queue.push("after");
      await t.untilEqual(() => ran, ["before", "after"]);
    },
  },
};
