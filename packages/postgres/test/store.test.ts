import { postgresAvailable, type PostgresServer, startPostgres } from "@longship/servers";
import { afterAll, beforeAll, describe } from "vitest";
import { shelfCases } from "./shelf-cases.js";

describe.skipIf(!(await postgresAvailable()))("PostgreSQL", () => {
  let server: PostgresServer;
  beforeAll(async () => void (server = await startPostgres({ fsync: "off" })));
  afterAll(() => server.close());

  describe.concurrent("the shelf", () => shelfCases(() => server));
});
