import { postgresAvailable, startPostgres } from "@longship/servers";
import { createBus, ValidationError } from "longship";
import { memoryTransport } from "longship/memory";
import { postgresStore } from "longship/postgres";
import { createTestBus } from "longship/testing";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";

describe.skipIf(!(await postgresAvailable()))("a store", () => {
  let server;
  beforeAll(async () => void (server = await startPostgres()));
  afterAll(() => server.close());
  const store = () => postgresStore({ url: server.url });

  test("is refused by name in place of a transport, and leaves no connection", async () => {
    for (const more of [{}, { store: store() }]) {
      const error = await createBus({ transport: store(), ...more }).catch((thrown) => thrown);
      expect(error).toBeInstanceOf(ValidationError);
      expect(error.message).toMatch(/`transport` was given a store.*Pass it as `store`/);
    }
    const open = "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'longship'";
    await expect.poll(async () => Number(await server.psql(open)), { timeout: 30_000 }).toBe(0);
  });

  test("beside the memory transport gives a warning, but not on a test bus", async () => {
    const warnings = [];
    const listen = ({ message }) => warnings.push(message);
    process.on("warning", listen);
    onTestFinished(() => void process.off("warning", listen));
    await (await createTestBus({ store: store() })).close();
    await (await createBus({ transport: memoryTransport(), store: store() })).close();
    expect(warnings).toEqual([expect.stringMatching(/memory transport.*strands/)]);
  });
});
