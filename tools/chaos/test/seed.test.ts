import { natsAvailable, redisAvailable } from "@longship/servers";
import { it } from "vitest";
import { check } from "../src/check/check.js";
import { runTrial } from "../src/trial.js";

const nats = await natsAvailable("2.15");
const available = { nats, redis: await redisAvailable() };

for (const broker of ["nats", "redis"]) {
  it.skipIf(!available[broker]).concurrent(
    `loses nothing on ${broker} through five faults, and would tell if it had`,
    { timeout: 300_000 },
    async ({ expect }) => {
      const storm = { seed: 1, faults: 5, length: 4000, soak: false };
      const { verdict, entries } = await runTrial({ ...storm, broker, tasks: 800 });
      expect(verdict.violations).toEqual([]);
      expect(verdict.faults).toHaveLength(5);
      expect(verdict.counts.sagas).toBeGreaterThanOrEqual(80);

      const { run, step } = entries.find(
        (undo) =>
          undo.is === "undid" &&
          entries.some((it) => it.is === "did" && it.run === undo.run && it.step === undo.step),
      );
      const { task } = entries.find((it) => it.is === "accepted" && it.takers.includes("tasks"));
      const planted = entries.filter(
        (it) =>
          !(it.is === "undid" && it.run === run && it.step === step) &&
          !(it.is !== "accepted" && it.task === task),
      );
      expect(check(planted).violations).toEqual([
        `task ${task} of tasks was lost`,
        `run ${run} never undid ${step}`,
      ]);
    },
  );
}
