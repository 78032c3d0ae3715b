import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { natsAvailable, redisAvailable } from "@longship/servers";
import { afterAll, describe, expect, test } from "vitest";
import { isDue } from "../../test/tiers/due.js";
import { npmStart, runExample } from "./run-example.js";

const available = await natsAvailable("2.15");
const hasRedis = await redisAvailable();
const folder = await mkdtemp(join(tmpdir(), "longship-orders-"));
afterAll(() => rm(folder, { recursive: true }));

const line = (id, card) =>
  JSON.stringify({
    id,
    card,
    city: "York",
    country: "GB",
    items: [{ sku: "helm", quantity: 3, cents: 250 }],
  });
await writeFile(join(folder, "mine.jsonl"), `${line(1, "4242")}\n${line(2, "0002")}\n`);
await writeFile(join(folder, "bad.jsonl"), `${line(1, "4242")}\n${line(2, null)}\n`);
// As npm does when it is run from that folder.
const env = { INIT_CWD: folder };

function expectSampleFulfilled({ code, stdout, stderr }) {
  expect(code, stdout + stderr).toBe(0);
  expect(stderr).toContain("60/60");
  expect(stdout).toMatch(/Completed +51\nCompensated +9\n/);
  for (const reason of ["4 card declined", "3 no carrier goes there", "2 out of stock"]) {
    expect(stdout).toContain(reason);
  }
  expect(stdout.match(/ balanced: /g)).toHaveLength(3);
}

const repeatsIn = (stdout) => Number(/Repeats +(\d+)/.exec(stdout)?.[1]);

describe("the order example", { timeout: 180_000 }, () => {
  test.skipIf(!available)(
    "balances on NATS from `npm start` although a worker is killed",
    async () => {
      const result = await npmStart();
      expectSampleFulfilled(result);
      expect(result.stdout).toContain("on NATS, with 3 worker processes");
      expect(result.stdout).toMatch(/Killed worker \d/);
      // Three cards lose their first answer, and the killed worker's charge is made again.
      expect(repeatsIn(result.stdout)).toBeGreaterThanOrEqual(4);
    },
  );

  if (isDue("the order example on Redis", false)) {
    test.skipIf(!hasRedis)("balances on Redis although a worker is killed", async () => {
      const result = await runExample("orders", { args: ["--transport", "redis"] });
      expectSampleFulfilled(result);
      expect(result.stdout).toContain("on Redis, with 3 worker processes");
      expect(result.stdout).toMatch(/Killed worker \d/);
    });
  }

  test("runs the same saga in memory", async () => {
    const result = await runExample("orders", { args: ["--transport", "memory"] });
    expectSampleFulfilled(result);
    expect(result.stdout).toContain("in memory");
    expect(repeatsIn(result.stdout)).toBe(3);
  });

  test.skipIf(!available)("takes the user's file", async () => {
    const { code, stdout, stderr } = await runExample("orders", { args: ["mine.jsonl"], env });
    expect(code, stdout + stderr).toBe(0);
    expect(stdout).toMatch(/Completed +1\nCompensated +1\n/);
    expect(stdout).toContain("7.50 charged, 0.00 refunded, 7.50 owed");
  });

  test("names a bad line before anything starts", async () => {
    const { code, stdout, stderr } = await runExample("orders", { args: ["bad.jsonl"], env });
    expect({ code, stdout }).toEqual({ code: 2, stdout: "" });
    expect(stderr).toContain("bad.jsonl, line 2: card");
  });

  describe("on a machine with no server binary", () => {
    const oddMachine = {
      nodeArgs: [
        "--import",
        'data:text/javascript,Object.defineProperty(process,"arch",{value:"odd"})',
      ],
      env: { ...env, LONGSHIP_NO_INSTALL: "1", PATH: "" },
    };

    test("falls back to memory", async () => {
      const { code, stdout, stderr } = await runExample("orders", {
        ...oddMachine,
        args: ["mine.jsonl"],
      });
      expect(code, stdout + stderr).toBe(0);
      expect(stdout).toContain("the memory transport stands in");
    });

    test("stops if NATS was asked for", async () => {
      const args = ["--transport", "nats"];
      const { code, stderr } = await runExample("orders", { ...oddMachine, args });
      expect(code).toBe(2);
      expect(stderr).toContain("No nats-server");
    });
  });
});
