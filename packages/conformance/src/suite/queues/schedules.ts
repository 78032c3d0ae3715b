import assert from "node:assert/strict";
import type { Transport } from "@longship/bus-core";
import { range } from "../harness/lists.js";
import type { Program } from "../harness/program.js";
import { counts, LEASE, untilHolds } from "../harness/queue-state.js";
import type { Section } from "../harness/section.js";
import type { Trial } from "../harness/trial.js";

const HOUR = 3_600_000;

const scheduler: Program<null, string> = {
  name: "registers a schedule and works",
  async run({ bus, say }) {
    const queue = bus.queue("jobs", { lease: LEASE, attempts: Infinity });
    await queue.schedules.set("tick", { cron: "* * * * * *" });
    await queue.work(({ id }) => say(id));
  },
};

/** What a bus does through this, it did `age` ago. */
function inThePast(transport: Transport, age: number): Transport {
  return {
    async connect(options) {
      const connection = await transport.connect(options);
      const { pubsub, queues, store, clock, maxPayload } = connection;
      return {
        ...{ pubsub, queues, store, maxPayload },
        close: (signal) => connection.close(signal),
        clock: {
          now: () => clock.now() - age,
          monotonic: () => clock.monotonic(),
          setTimer: (delay, fire) => clock.setTimer(delay, fire),
        },
      };
    },
  };
}

/** How many tasks an hourly schedule gives after five and a half hours with no process. */
async function runsAfterDowntime(t: Trial, missed?: "skip" | "all"): Promise<number> {
  const earlier = await t.bus({ transport: inThePast((await t.route()).transport, 5.5 * HOUR) });
  await earlier.queue("jobs").schedules.set("hourly", { every: "1h", missed });
  await earlier.close();
  const queue = (await t.bus()).queue("jobs");
  let runs = 0;
  await queue.work(() => void (runs += 1));
  await t.until(async () => Number((await queue.schedules.list())[0]?.next) > Date.now());
  await t.until(async () => {
    const { ready, active } = await queue.stats();
    return ready + active === 0;
  });
  return runs;
}

export const schedules: Section = {
  title: "schedules",
  programs: [scheduler],
  cases: {
    async "pushes a task at each interval, none early, until the schedule is removed"(t) {
      const queue = (await t.bus()).queue("jobs");
      const before = Date.now();
      const task = { data: { at: new Date(0) }, key: "k", headers: { tenant: "a" } };
      const setter = await t.bus();
      await setter.queue("jobs").schedules.set("often", { every: 200, ...task });
      await setter.close();
      const runs: { at: number; task: unknown }[] = [];
      await queue.work(
        ({ data, key, headers }) =>
          void runs.push({ at: Date.now(), task: { data, key, headers } }),
      );
      await t.until(() => runs.length >= 4);
      assert.equal(await queue.schedules.delete("often"), true);
      const most = (Date.now() - before) / 200;
      await t.elapse(600);
      await untilHolds(t, queue);
      assert.ok(runs.length <= most, `${runs.length} tasks came of ${most} ticks.`);
      runs.forEach((run, n) => {
        assert.ok(run.at - before >= 200 * (n + 1));
        assert.deepEqual(run.task, task);
      });
      assert.equal(await queue.schedules.delete("often"), false);
    },

    async "lists schedules with their next tick, in their time zone"(t) {
      const { schedules } = (await t.bus()).queue("jobs");
      const before = Date.now();
      await schedules.set("morning", { cron: "0 9 * * *", timeZone: "Asia/Kathmandu", data: 1n });
      await schedules.set("hourly", { every: "1h", missed: "all" });
      const listed = await (await t.bus()).queue("jobs").schedules.list();
      const [hourly, morning] = listed.toSorted((a, b) => a.name.localeCompare(b.name));
      assert.ok(hourly?.next && morning?.next && listed.length === 2);
      assert.deepEqual(
        { ...morning, next: morning.next.toISOString().slice(11) },
        {
          name: "morning",
          cron: "0 9 * * *",
          timeZone: "Asia/Kathmandu",
          every: undefined,
          missed: "latest",
          data: 1n,
          next: "03:15:00.000Z",
        },
      );
      assert.deepEqual([hourly.every, hourly.missed], [HOUR, "all"]);
      assert.ok(hourly.next.getTime() >= before + HOUR);
    },

    async "keeps the next tick when a schedule is set again unchanged"(t) {
      const set = async () => {
        const { schedules } = (await t.bus()).queue("jobs");
        await schedules.set("hourly", { every: "1h", data: "x" });
        return schedules.list();
      };
      const first = await set();
      await t.elapse(20);
      assert.deepEqual(await Promise.all(range(3).map(set)), [first, first, first]);
    },

    async "follows only the new rule once a schedule is changed"(t) {
      const queue = (await t.bus()).queue("jobs");
      await queue.schedules.set("report", { every: "1h", data: "slow" });
      await queue.schedules.set("report", { every: 300, data: "old" });
      await queue.schedules.set("report", { every: 400, data: "new" });
      const ran: unknown[] = [];
      await queue.work(({ data }) => void ran.push(data));
      await t.until(() => ran.filter((data) => data === "new").length >= 3);
      assert.deepEqual(new Set(ran.slice(ran.indexOf("new"))), new Set(["new"]));
      assert.equal((await queue.schedules.list()).length, 1);
    },

    async "serves the ticks of a schedule to a process that only pulls"(t) {
      const queue = (await t.bus()).queue("jobs");
      await queue.schedules.set("often", { every: 100, data: "tick" });
      assert.equal((await queue.pull()).data, "tick");
      assert.equal((await queue.pull()).data, "tick");
    },

    async "runs only the latest of the missed ticks by default"(t) {
      assert.equal(await runsAfterDowntime(t), 1);
    },

    async "runs every missed tick with `all`"(t) {
      assert.equal(await runsAfterDowntime(t, "all"), 5);
    },

    async "runs no missed tick with `skip`"(t) {
      assert.equal(await runsAfterDowntime(t, "skip"), 0);
    },

    async "gives one task for each tick while five processes register it and restart"(t) {
      const queue = (await t.bus()).queue("jobs", { lease: LEASE, attempts: Infinity });
      const second = () => Math.floor(Date.now() / 1000);
      const before = second();
      await queue.schedules.set("tick", { cron: "* * * * * *" });
      const set = second();
      const restart = async (turn: number) => {
        const first = await t.spawn(scheduler, null);
        await t.elapse(500 + turn * 450);
        await first.kill();
        return [first, await t.spawn(scheduler, null)];
      };
      const children = (await Promise.all(range(5).map(restart))).flat();
      const ids = () => new Set(children.flatMap(({ said }) => said));
      // A task that a killed worker held runs again under its id, so ids are what is counted.
      const passed = second() + 1;
      await t.until(() => ids().size >= passed - set);
      await queue.schedules.delete("tick");
      const removed = second();
      await t.untilEqual(() => queue.stats(), counts());
      assert.ok(
        ids().size <= removed - before,
        `${ids().size} tasks for ${removed - before} ticks`,
      );
    },
  },
};
