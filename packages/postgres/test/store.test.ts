import { createBus } from "@longship/bus-core";
import { openBucket } from "@longship/objstore";
import { postgresStore } from "@longship/postgres";
import { defineSaga, openSaga } from "@longship/saga";
import { postgresAvailable, type PostgresServer, startPostgres } from "@longship/servers";
import { memoryTransport } from "@longship/transport-memory";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { connectionCases } from "./connection-cases.js";
import { migrationCases } from "./migration-cases.js";
import { shelfCases } from "./shelf-cases.js";
import { spaceCases } from "./space-cases.js";

describe.skipIf(!(await postgresAvailable()))("the PostgreSQL store", () => {
  let server: PostgresServer;
  beforeAll(async () => void (server = await startPostgres({ fsync: "off" })));
  afterAll(() => server.close());

  describe.concurrent("migrations", () => migrationCases(() => server));
  describe.concurrent("spaces", () => spaceCases(() => server));
  describe.concurrent("the shelf", () => shelfCases(() => server));
  describe.concurrent("connections", () => connectionCases(() => server));

  test("keeps a saga's run and an object for a bus whose broker has neither", async () => {
    const open = () =>
      createBus({ transport: memoryTransport(), store: postgresStore({ url: server.url }) });
    const double = defineSaga({
      name: "double",
      run: (saga, n: number) => saga.step("twice", { do: () => n * 2 }),
    });
    const content = Buffer.alloc(300_000, "longship");
    {
      await using bus = await open();
      const doubles = openSaga(bus, double);
      await doubles.work();
      await (await doubles.start(21, { id: "one" })).result();
      await (await openBucket(bus, "files")).put("a", content);
    }
    await using bus = await open();
    expect(await openSaga(bus, double).get("one").result()).toBe(42);
    expect(content.equals(await (await openBucket(bus, "files")).getBytes("a"))).toBe(true);
  });
});
