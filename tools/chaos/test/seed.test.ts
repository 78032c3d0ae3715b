import { natsServers, redisAvailable } from "@longship/servers";
import { expect, it } from "vitest";
import { runTrial } from "../src/trial.js";

const nats = (await natsServers()).some((it) => it.version === "2.14" && it.available);
const available = { nats, redis: await redisAvailable() };

for (const broker of ["nats", "redis"]) {
  it.skipIf(!available[broker])(
    `loses nothing on ${broker} through five faults`,
    async () => {
      const storm = { seed: 1, faults: 5, length: 4000, soak: false };
      const { violations, counts, faults } = await runTrial({ ...storm, broker, tasks: 800 });
      expect(violations).toEqual([]);
      expect(faults).toHaveLength(5);
      expect(counts.sagas).toBeGreaterThanOrEqual(80);
    },
    240_000,
  );
}
