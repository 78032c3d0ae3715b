import assert from "node:assert/strict";
import { PermanentError, TimeoutError, ValidationError } from "@longship/bus-core";
import { exploreSaga } from "@longship/testing";
import { describe, expect, test, vi } from "vitest";
import { failureOf, plantedBugCases } from "./cases/planted-bugs.js";
import { effect, logged, storiesOf } from "./logged-saga.js";
import { shopWith } from "./shop.js";

// An exploration is hundreds of runs.
vi.setConfig({ testTimeout: 600_000 });

describe("planted bugs", () => {
  plantedBugCases(test);

  test("the corrected saga passes every pair of faults", async () => {
    const { runs, completed, compensated, skipped } = await exploreSaga({
      ...shopWith(),
      maxCombinations: Infinity,
    });
    expect([completed + compensated, skipped]).toEqual([runs, 0]);
    expect(Math.min(completed, compensated)).toBeGreaterThan(50);
  });
});

test("an invariant gets the output of a completed run, and the error of an undone one", async () => {
  const seen = new Set();
  const invariants = { note: (_, { output, error }) => seen.add(output ?? error.name) };
  await exploreSaga(logged((saga) => saga.step("a", () => 7n), { invariants }).explored);
  expect(seen).toEqual(new Set([7n, "PermanentError", "Error", "CancelledError"]));
});

describe("the search", () => {
  const twoSteps = (saga, log) => effect(saga, log, "a").then(() => effect(saga, log, "b"));

  test("finds a bug that takes three faults only if it may combine three", async () => {
    const invariants = {
      "at most three tries": (log) => log.filter((it) => it === "a").length <= 3,
    };
    const { explored } = logged((saga, log) => effect(saga, log, "a"), {
      invariants,
      maxCombinations: Infinity,
    });
    await exploreSaga({ ...explored, maxFaults: 2 });
    expect((await failureOf({ ...explored, maxFaults: 3 })).faults).toHaveLength(3);
  });

  test("keeps to its bound, says what it skipped, and picks the same runs each time", async () => {
    const singles = await exploreSaga(logged(twoSteps).explored);
    const [one, other] = [1, 2].map(() => logged(twoSteps, { maxFaults: 2, maxCombinations: 7 }));
    const [bounded] = await Promise.all([exploreSaga(one.explored), exploreSaga(other.explored)]);
    expect([singles.skipped, bounded.runs]).toEqual([0, singles.runs + 7]);
    expect(bounded.skipped).toBeGreaterThan(0);
    expect(one.seen).toEqual(other.seen);
  });

  test("refuses an `only` that the run never comes to, and unknown options", async () => {
    const { explored } = logged(twoSteps);
    await expect(exploreSaga({ ...explored, only: ["step c: crash"] })).rejects.toThrow(
      /never came to the fault "step c: crash"/,
    );
    await expect(exploreSaga({ ...explored, maxFault: 1 })).rejects.toThrow(ValidationError);
    await expect(exploreSaga({ ...explored, saga: () => ({}) })).rejects.toThrow(/defineSaga/);
  });
});

describe("what is reported", () => {
  const reportOn = async (...given) => (await failureOf(logged(...given).explored)).message;

  test("an assertion in an invariant, with its error as the cause", async () => {
    const invariants = { once: (log) => assert.ok(log.length < 2, "it ran twice") };
    const run = (saga, log) => saga.step("a", () => log.push("a"));
    const { message, cause } = await failureOf(logged(run, { invariants }).explored);
    expect(message).toMatch(/breaks "once" after 1 fault[^]*it ran twice/);
    expect(cause).toBeInstanceOf(assert.AssertionError);
  });

  test("a run that fails with no fault, unless that is how it is to end", async () => {
    const run = (saga) => saga.step("a", () => Promise.reject(new PermanentError("declined")));
    expect(await reportOn(run)).toMatch(/ends as compensated with no fault[^]*declined/);
    expect((await storiesOf(run, { ends: "compensated" }))[""]).toBe("compensated: ");
  });

  test("a run that is stuck by its own error, unless that is allowed", async () => {
    const undo = () => Promise.reject(new TimeoutError("never works"));
    const run = (saga, log) => effect(saga, log, "a", { undo });
    expect(await reportOn(run)).toMatch(/gets stuck at step "a"[^]*never works/);
    expect((await storiesOf(run, { allowStuck: true }))["step a: cancel after"]).toBe("stuck: a");
  });

  test("a run that waits or loops for ever", async () => {
    expect(await reportOn((saga) => saga.waitFor("go", "go"))).toMatch(/for ever in waitFor "go"/);
    expect(await reportOn((saga) => saga.call("x", "nobody", 1))).toMatch(/for ever in call "x"/);
    const hopeless = (saga) => saga.step("a", () => assert.fail("no"), { attempts: Infinity });
    expect(await reportOn(hopeless)).toMatch(/does not end[^]*\(\d+ times\)/);
  });

  test("an effect outside a step", async () => {
    const run = (saga, log) => (log.push("mail"), saga.step("a", () => 1));
    const invariants = { "one mail": (log) => log.length === 1 };
    expect(await reportOn(run, { invariants })).toMatch(/with no fault[^]*effect outside a step/);
  });

  test("a branch on state outside the run", async () => {
    const run = async (saga, log) => saga.step(log.push(1) % 2 ? "odd" : "even", () => 1);
    expect(await reportOn(run)).toMatch(/not deterministic[^]*something outside/);
  });

  test("a random branch that only a fault leads to", async () => {
    const run = (saga) =>
      saga.step("a", () => 1).catch(() => Math.random() < 0.999 && saga.sleep("b", 1));
    expect(await reportOn(run)).toMatch(/not deterministic after 1 fault[^]*sleep "b"/);
  });

  test("nothing for a draw that decides no step, and Math.random is left as it was", async () => {
    const { random } = Math;
    const draws = [];
    await storiesOf((saga) => (Math.random(), saga.step("a", () => draws.push(Math.random()))));
    expect(Math.random).toBe(random);
    expect(draws.some((draw) => draw > 0.001 && draw < 0.999)).toBe(true);
  });
});
