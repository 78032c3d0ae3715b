import { natsAvailable } from "@longship/servers";
import { expect, test } from "vitest";
import { runExample } from "./run-example.js";

const available = await natsAvailable("2.15");

test.skipIf(!available)(
  "a pool of processes shares tasks, retries one and keeps a dead letter",
  { timeout: 180_000 },
  async () => {
    const { code, stdout, stderr } = await runExample("worker-pool");
    expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
    expect(stdout).toMatch(/60 thumbnails came from [23] processes/);
    expect(stdout).toContain("remote/map-64.jpg came from attempt 2");
    expect(stdout).toContain("dead letter notes: permanent, not an image");
    expect(stdout).toContain('{"ready":0,"active":0,"delayed":0,"dead":1}');
  },
);
