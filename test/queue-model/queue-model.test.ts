import fc from "fast-check";
import { LeaseLostError } from "longship";
import { expect, test } from "vitest";
import { ATTEMPTS, LEASE } from "./model.js";
import { deadLetters, moves } from "./moves.js";
import { LAYOUTS, openWorld } from "./world.js";

const SEED = 20_240_229;

const version = fc.constantFrom("old", "new");
const pick = fc.constantFrom(0, 0, 0, 1, 1, 2, 3, 7);
const reuse = fc.option(pick, { nil: undefined, freq: 2 });
const delay = fc.constantFrom(0, 0, 0, 1, LEASE / 2, LEASE * 3);
const key = fc.constantFrom(undefined, undefined, "a", "b");
const priority = fc.constantFrom("normal", "normal", "high", "low");
const length = fc.constantFrom(1, LEASE / 2, LEASE - 1, LEASE, LEASE);
const move = (weight, name, fields = {}) => ({
  weight,
  arbitrary: fc.record({ name: fc.constant(name), ...fields }),
});
const script = fc.array(
  fc.oneof(
    move(5, "push", { version, reuse, delay, key, priority }),
    move(1, "cancel", { version, pick }),
    move(8, "pull", { version }),
    move(1, "ack", { pick }),
    move(3, "nack", { pick, delay }),
    move(1, "snooze", { pick, delay }),
    move(3, "wait", { length }),
    move(1, "outage"),
  ),
  { maxLength: 100, size: "max" },
);

/** Exact, unless the queue may still count some cancelled tasks or second copies. */
async function checkCounts({ queues, model }) {
  const stats = await queues.new.stats();
  const slack = model.stored.filter(({ lingers }) => lingers).length + model.spares;
  if (slack === 0) return expect(stats).toEqual(model.stats);
  const total = ({ ready, active, delayed, dead }) => ready + active + delayed + dead;
  expect(total(stats) - total(model.stats)).toBeGreaterThanOrEqual(0);
  expect(total(stats) - total(model.stats)).toBeLessThanOrEqual(slack);
}

const title = "loses no task to random pushes, cancels, pulls, outages and two versions: %s";

test.for(LAYOUTS)(title, async (layout) => {
  const seen = new Set();

  const play = async (steps) => {
    await using world = await openWorld(layout);
    const { model, errors } = world;
    const run = async (step) => {
      await moves[step.name](world, step);
      await checkCounts(world);
    };
    for (const step of steps) await run(step);
    await run({ name: "wait", length: LEASE * 3 });
    while (model.stored.length > 0) {
      await run({ name: "pull", version: "new" });
      await run({ name: "ack", pick: 0 });
    }
    const dead = await deadLetters(world);
    for (const { id, n, end } of model.tasks) {
      expect(dead.has(n)).toBe(end === "dead");
      if (end === "dead") expect(dead.get(n)).toMatchObject({ id, attempts: ATTEMPTS });
      seen.add(dead.get(n)?.reason ?? end);
      if (id !== `t${n}`) seen.add("an id reused");
    }
    expect(errors.filter((error) => !(error instanceof LeaseLostError))).toEqual([]);
  };

  await fc.assert(fc.asyncProperty(script, play), { seed: SEED, numRuns: 300 });
  expect(seen).toEqual(new Set(["acked", "cancelled", "failed", "abandoned", "an id reused"]));
});
