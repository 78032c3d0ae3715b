import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { dueItems } from "../tiers/due.js";
import { play } from "./play.js";
import { scenarios } from "./scenarios.js";

describe.each(Object.entries(scenarios))("%s", { timeout: 300_000 }, (name, scenario) => {
  async function everyCrash() {
    const writes = await play(scenario, []);
    expect(writes).toBeGreaterThan(10);
    return Array.from({ length: writes }, (_, n) => [`before ${n + 1}`, `after ${n + 1}`]).flat();
  }

  test("ends the same after a crash before or after any write", async () => {
    for (const crash of dueItems(`${name}, crashed`, await everyCrash(), 3))
      await play(scenario, [crash]);
  });

  test("is wholly undone if a cancel is accepted at that moment", async () => {
    for (const crash of dueItems(`${name}, cancelled`, await everyCrash(), 7))
      await play(scenario, [crash], { cancelAtCrash: true });
  });

  const seeds = dueItems(`${name}, crashed often`, [1, 2, 3, 4, 5], 5);
  test.each(seeds)("ends the same after several crashes, with seed %i", async (seed) => {
    const some = fc.subarray(await everyCrash(), { minLength: 2, maxLength: 5 });
    const property = fc.asyncProperty(
      some,
      async (crashes) => void (await play(scenario, crashes)),
    );
    await fc.assert(property, { seed, numRuns: 5 });
  });
});
