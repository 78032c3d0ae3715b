import assert from "node:assert/strict";
import {
  NotFoundError,
  PayloadTooLargeError,
  SagaFailedError,
  ValidationError,
} from "@longship/bus-core";
import { objectOffload } from "@longship/objstore";
import { defineSaga, openSaga, type RunStatus, type Saga } from "@longship/saga";
import { assertSameMembers, collect, range } from "../harness/lists.js";
import { assertRefused } from "../harness/refusal.js";
import type { Section } from "../harness/section.js";
import { aborted, never } from "../harness/waits.js";
import { causeOf, logged, refusal, serve, untilStatus } from "./harness.js";

/** Runs the named steps, and waits for an event at "wait". */
const plan = (log: string[], names: string) => async (saga: Saga) => {
  for (const name of names.split(" ")) {
    if (name === "wait") await saga.waitFor("wait", "go");
    else await saga.step(name, logged(log, name));
  }
  return names;
};

export const sagaUpkeep: Section = {
  title: "saga upgrades, lists and retention",
  cases: {
    async "keeps a run on its version, and leaves it for a worker that has that"(t) {
      const log: string[] = [];
      const old = await serve(t, { run: plan(log, "a wait b") });
      const run = await old.runs.start(undefined, { id: "old" });
      await untilStatus(t, run, "waiting");
      await old.worker.close();
      const { runs, saga, bus } = await serve(t, { version: 2, run: plan(log, "x wait y") });
      await runs.get("old").signal("go");
      await runs.get("new").signal("go");
      assert.equal(await (await runs.start(undefined, { id: "new" })).result(), "x wait y");
      assert.deepEqual(log, ["a", "x", "y"]);
      await openSaga(bus, saga, old.saga).work();
      assert.equal(await run.result(), "a wait b");
      assert.equal((await run.describe()).version, "1");
      await assertRefused(() => openSaga(bus, saga, saga), ValidationError, "version");
    },

    async "is stuck at the step that a deploy inserted, renamed or removed, until the code is back"(
      t,
    ) {
      t.allow(SagaFailedError);
      const changes = {
        "a new b wait c": "b",
        "a b new wait c": "wait",
        "a z wait c": "b",
        "a wait c": "b",
        a: "b",
      };
      const attempt = async ([names, step]: [string, string]) => {
        const log: string[] = [];
        const before = await serve(t, { name: names, run: plan(log, "a b wait c") });
        const run = await before.runs.start(undefined);
        await untilStatus(t, run, "waiting");
        await before.worker.close();
        const after = await serve(t, { name: names, run: plan(log, names) });
        await run.signal("go");
        assert.ok((await causeOf(run, "stuck")).message.includes(`"${step}"`));
        assert.equal((await run.describe()).stuck?.step, step);
        assert.deepEqual(log, ["a", "b"]);
        await after.worker.close();
        await serve(t, before.saga);
        await run.resume();
        assert.equal(await run.result(), "a b wait c");
        assert.deepEqual(log, ["a", "b", "c"]);
      };
      await Promise.all(Object.entries(changes).map(attempt));
    },

    async "matches steps by name, and follows a change that lies ahead"(t) {
      const log: string[] = [];
      const before = await serve(t, { run: plan(log, "a b wait c") });
      const run = await before.runs.start(undefined);
      await untilStatus(t, run, "waiting");
      await before.worker.close();
      await serve(t, { run: plan(log, "b a wait d") });
      await run.signal("go");
      await run.result();
      assert.deepEqual(log, ["a", "b", "d"]);
    },

    async "lists runs by status, in pages"(t) {
      t.allow(SagaFailedError);
      const { runs } = await serve(
        t,
        {
          async run(saga, status: RunStatus) {
            const undo = () =>
              status === "compensating" ? never() : status === "stuck" && Promise.reject(refusal());
            await saga.step("a", { do: () => 1, undo });
            if (status === "waiting") await saga.sleep("long", "1d");
            await saga.sleep("short", 100);
            if (status === "running") await saga.step("b", ({ signal }) => aborted(signal));
            if (status !== "completed") throw refusal();
          },
        },
        { concurrency: 20 },
      );
      const statuses = [
        "running",
        "waiting",
        "compensating",
        "completed",
        "compensated",
        "stuck",
      ] as const;
      const idsOf = (status: string) => range(3).map((index) => `${status} ${index}`);
      for (const status of statuses)
        for (const id of idsOf(status)) await runs.start(status, { id });
      const expected = statuses
        .flatMap((status) => idsOf(status).map((id) => `${id} is ${status}`))
        .sort();
      const inPages = async () => {
        const listed = [];
        for (let page = await collect(runs.list({ limit: 2 })); page.length > 0;) {
          listed.push(...page.map(({ id, status }) => `${id} is ${status}`));
          page = await collect(runs.list({ limit: 2, after: page.at(-1)?.cursor }));
        }
        return listed.sort();
      };
      await t.untilEqual(inPages, expected);
      assertSameMembers(
        (await collect(runs.list({ status: "stuck" }))).map(({ id }) => id),
        idsOf("stuck"),
      );
      await assertRefused(() => collect(runs.list({ after: "x" })), ValidationError, "cursor");
    },

    async "lists the newest runs first, in pages, past a stretch of other runs"(t) {
      const { runs } = await serve<boolean>(t, {
        run: async (saga, waits) => waits && saga.waitFor("wait", "go"),
      });
      const finish = async (id: string) => (await runs.start(false, { id })).result();
      for (const id of ["a", "b"]) await finish(id);
      await Promise.all(range(150).map(() => runs.start(true)));
      await t.untilEqual(async () => (await collect(runs.list({ status: "waiting" }))).length, 150);
      await Promise.all(["c", "d", "e"].map(finish));
      for (const [status, limit] of [
        ["completed", 2],
        ["waiting", 60],
      ] as const) {
        const listed = [];
        const options = { status, limit, newestFirst: true };
        for (let page = await collect(runs.list(options)); page.length > 0;) {
          listed.push(...page);
          page = await collect(runs.list({ ...options, after: page.at(-1)?.cursor }));
        }
        assert.deepEqual(listed, (await collect(runs.list({ status }))).reverse());
      }
    },

    async "shows a run's input, the events that it awaits, and when each attempt failed"(t) {
      t.allow(/^not yet/);
      const { runs } = await serve<Date>(t, {
        async run(saga) {
          await saga.step("shaky", ({ attempt }) => {
            if (attempt < 3) throw new Error("not yet");
          });
          await saga.waitFor("verdict", ["yes", "no"]);
        },
      });
      const run = await runs.start(new Date(7));
      await t.untilEqual(async () => (await run.describe()).awaits, ["yes", "no"]);
      const [shaky] = (await run.describe()).steps;
      const times = [shaky?.startedAt, ...(shaky?.failedAt ?? []), shaky?.endedAt].map(Number);
      assert.equal(times.length, 4);
      assert.deepEqual(
        times,
        times.toSorted((a, b) => a - b),
      );
      await run.signal("yes");
      await run.result();
      assert.deepEqual((await run.describe()).awaits, []);
      assert.deepEqual(await run.input(), new Date(7));
      await assert.rejects(runs.get("unknown").input(), NotFoundError);
    },

    async "shows a small state"(t) {
      t.allow(SagaFailedError);
      const { runs } = await serve(t, {
        async run(saga) {
          for (const index of range(2)) {
            saga.setState({ index, at: new Date(index) });
            await saga.waitFor(`next ${index}`, "next");
          }
          saga.setState("x".repeat(20_000));
        },
      });
      const run = await runs.start(undefined);
      for (const index of range(2)) {
        await t.untilEqual(async () => (await run.describe()).state, {
          index,
          at: new Date(index),
        });
        await run.signal("next");
      }
      assert.ok((await causeOf(run, "stuck")) instanceof PayloadTooLargeError);
    },

    async "offloads large values, and removes them with the run"(t) {
      const large = (fill: number) => Buffer.alloc(1_200_000, fill);
      const bus = { largePayloads: objectOffload() };
      const child = await serve(
        t,
        { name: "child", retention: { runs: 100 }, run: (_, input: Buffer) => input },
        { bus },
      );
      const parent = await serve(
        t,
        {
          retention: { runs: 3000 },
          async run(saga, input: Buffer) {
            const result = await saga.step("a", () => large(2));
            const event = await saga.waitFor<Buffer>("b", "news");
            const echo = await saga.call<Buffer>("c", "echo", large(4));
            return Buffer.concat([
              input,
              result,
              event,
              echo,
              await saga.child("d", child.saga, large(5)),
            ]);
          },
        },
        { bus },
      );
      await parent.bus.queue("echo").work(({ data }) => data);
      const run = await parent.runs.start(large(1), { id: "big" });
      await run.signal("news", large(3));
      assert.ok((await run.result()).equals(Buffer.concat([1, 2, 3, 4, 5].map(large))));

      const { store } = await t.ports();
      const entries = async (prefix: string) => {
        const spaces = await Promise.all(
          (await store.list(prefix)).map((name) => store.describe(name)),
        );
        return spaces.reduce((sum, space) => sum + (space?.entries ?? 0), 0);
      };
      await t.untilEqual(() => entries(`LS_${t.namespace}__saga`), 0);
      assert.ok((await store.list(`OBJ_${t.namespace}`)).length > 0);
      await t.untilEqual(() => entries(`OBJ_${t.namespace}`), 0);
      await assertRefused(() => run.describe(), NotFoundError, "expired");
      assert.equal((await parent.runs.start(large(1), { id: "big" })).duplicate, false);
    },

    async "refuses large values without offload, and names the option"(t) {
      t.allow(PayloadTooLargeError, SagaFailedError);
      const large = Buffer.alloc(1_200_000);
      const saga = defineSaga({ name: "flow", run: (saga) => saga.step("a", () => large) });
      const { runs } = await serve(t, saga);
      await assertRefused(() => runs.start(large), PayloadTooLargeError, "objectOffload");
      assert.match((await causeOf(await runs.start(), "stuck")).message, /step "a".*objectOffload/);
    },
  },
};
