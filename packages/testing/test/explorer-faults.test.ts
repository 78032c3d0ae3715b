import { setTimeout as realSleep } from "node:timers/promises";
import { defineSaga } from "@longship/saga";
import { expect, test, vi } from "vitest";
import { effect, storiesOf } from "./logged-saga.js";

// An exploration is hundreds of runs.
vi.setConfig({ testTimeout: 600_000 });

test("each fault of a step and of its undo does what its name says", async () => {
  const undoing = "step a: never answers + undo a:";
  expect(await storiesOf((saga, log) => effect(saga, log, "a"))).toEqual({
    "": "completed: a",
    "step a: refused": "compensated: ",
    "step a: fails": "completed: a",
    "step a: stays down": "compensated: -a?",
    "step a: times out": "completed: a a",
    "step a: never answers": "compensated: a -a?",
    "step a: crash": "completed: a a",
    "step a: cancel before": "compensated: -a?",
    "step a: cancel after": "compensated: a -a",
    [`${undoing} refused`]: "compensated: a -a?",
    [`${undoing} fails`]: "compensated: a -a?",
    [`${undoing} stays down`]: "compensated: a -a?",
    [`${undoing} times out`]: "compensated: a -a? -a?",
    [`${undoing} never answers`]: "compensated: a -a? -a?",
    [`${undoing} crash`]: "compensated: a -a? -a?",
  });
});

test("a step that has a timeout runs into the engine's own", async () => {
  const run = (saga, log) =>
    saga.step("a", () => 1, { timeout: "5s", attempts: 1 }).catch((it) => log.push(it.message));
  const seen = await storiesOf(run);
  expect(seen["step a: times out"]).toMatch(/ran past its timeout of 5000 ms/);
});

test("parallel steps end in every order", async () => {
  const run = (saga, log) =>
    Promise.all(["a", "b", "c"].map((it) => saga.step(it, () => log.push(it))));
  const seen = await storiesOf(run, { maxFaults: 2, maxCombinations: Infinity });
  const orders = Object.keys(seen).filter((faults) =>
    /^(step .: before step .( \+ )?)*$/.test(faults),
  );
  expect(orders.map((faults) => seen[faults].slice(-5)).sort()).toEqual([
    "a b c",
    "a c b",
    "b a c",
    "b c a",
    "c a b",
    "c b a",
  ]);
});

test("a wait gets each event that fits, or none, or a cancel", async () => {
  async function run(saga, log) {
    const waiting = saga.waitFor("answer", ["yes", "no"], { timeout: "30d" });
    const { type, data } = await waiting.catch((error) => ({ type: error.name }));
    await saga.sleep("rest", "1h");
    log.splice(0, 2, type, data);
  }
  const events = [
    { event: "yes", data: 1 },
    { event: "no" },
    { event: "yes", data: 2 },
    { event: "other" },
  ];
  expect(await storiesOf(run, { events })).toEqual({
    "": "completed: yes 1",
    "wait answer: gets no": "completed: no ",
    "wait answer: gets yes #2": "completed: yes 2",
    "wait answer: no event": "completed: TimeoutError ",
    "wait answer: cancel": "compensated: ",
    "sleep rest: cancel": "compensated: ",
  });
});

test("a wait with no timeout is not blamed for an event that was kept from it", async () => {
  const seen = await storiesOf((saga) => saga.waitFor("go", "go"), { events: [{ event: "go" }] });
  expect(Object.keys(seen)).toEqual(["", "wait go: cancel"]);
});

test("the steps of a fallback are explored too", async () => {
  const run = (saga, log) => effect(saga, log, "card").catch(() => effect(saga, log, "invoice"));
  const seen = await storiesOf(run);
  expect(seen["step card: refused + step invoice: crash"]).toBe("completed: invoice invoice");
});

test("past the point of no return, every fault ends in completion", async () => {
  const run = (saga, log) => saga.pointOfNoReturn().then(() => effect(saga, log, "a"));
  const seen = await storiesOf(run);
  expect(new Set(Object.values(seen))).toEqual(new Set(["completed: a", "completed: a a"]));
  expect(Object.keys(seen)).toContain("step a: refused");
});

test("the tasks that a saga calls are struck in their workers", async () => {
  async function fakes(bus) {
    const log = [];
    for (const name of ["book", "cancel"]) await bus.stubWorker(name, () => void log.push(name));
    return log;
  }
  const undo = { task: "cancel", data: () => 1 };
  const run = (saga) => saga.call("hotel", "book", 1, { undo, timeout: "1m" });
  expect(await storiesOf(run, { fakes })).toMatchObject({
    "task book: refused": "compensated: ",
    "task book: crash": "completed: book book",
    "task book: times out": "compensated: book cancel",
    "task book: cancel after": "compensated: book cancel",
    "task book: times out + task cancel: crash": "compensated: book cancel cancel",
    "task book: times out + task cancel: refused": "compensated: book cancel",
  });
});

test("the steps of children are struck too", async () => {
  async function run(saga, log) {
    const part = defineSaga({ name: "part", run: (child, name) => effect(child, log, name) });
    await saga.child("first", part, "a");
    await saga.child("second", part, "b");
  }
  expect(await storiesOf(run)).toMatchObject({
    "step part/a: crash": "completed: a a b",
    "step part (2)/b: refused": "compensated: a -a",
  });
});

test("a step that is named with saga.uuid() is found again in each run", async () => {
  const seen = await storiesOf((saga) => saga.step(`pay ${saga.uuid()}`, () => 1));
  expect(seen["step pay <id 1>: refused"]).toBe("compensated: ");
});

test("fakes may take real time", async () => {
  const run = (saga, log) =>
    saga.step("a", () => realSleep(5).then(() => log.push("a")), { timeout: 1 });
  const seen = await storiesOf(run, { bus: { patience: "1m" } });
  expect(seen[""]).toBe("completed: a");
});
