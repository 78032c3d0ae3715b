import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { full, sampled } from "../depth.js";
import { play } from "./play.js";
import { scenarios } from "./scenarios.js";

describe.each(Object.entries(scenarios))("%s", { timeout: 300_000 }, (_, scenario) => {
  async function everyCrash() {
    const writes = await play(scenario, []);
    expect(writes).toBeGreaterThan(10);
    return Array.from({ length: writes }, (_, n) => [`before ${n + 1}`, `after ${n + 1}`]).flat();
  }

  test("ends the same after a crash before or after any write", async () => {
    for (const crash of sampled(await everyCrash(), 3)) await play(scenario, [crash]);
  });

  test("is wholly undone if a cancel is accepted at that moment", async () => {
    for (const crash of sampled(await everyCrash(), 7))
      await play(scenario, [crash], { cancelAtCrash: true });
  });

  test("ends the same after several crashes", async () => {
    const some = fc.subarray(await everyCrash(), { minLength: 2, maxLength: 5 });
    const property = fc.asyncProperty(
      some,
      async (crashes) => void (await play(scenario, crashes)),
    );
    await fc.assert(property, { seed: 1, numRuns: full ? 25 : 5 });
  });
});
