import { natsAvailable, postgresAvailable, startPostgres } from "@longship/servers";
import { afterAll, beforeAll, describe, test } from "vitest";
import { adding } from "./outbox/adding.js";
import { failing } from "./outbox/failing.js";
import { inbox } from "./outbox/inbox.js";
import { outages, restarts } from "./outbox/outages.js";
import { relaying } from "./outbox/relaying.js";
import { Scene } from "./outbox/scene.js";

describe.skipIf(!(await postgresAvailable()) || !(await natsAvailable()))("on PostgreSQL", () => {
  let server;
  beforeAll(async () => {
    server = await startPostgres({ fsync: "off", max_connections: "200" });
    await server.psql("CREATE TABLE effects (n serial, namespace text, what text)");
  });
  afterAll(() => server.close());

  const run = (cases) => () => {
    for (const [name, body] of Object.entries(cases)) {
      test(name, async () => {
        await using scene = new Scene(server);
        await body(scene);
      });
    }
  };
  describe.concurrent("adding to the outbox", run(adding));
  describe.concurrent("a relay", run({ ...relaying, ...failing, ...outages }));
  describe.concurrent("the inbox", run(inbox));
  describe("after a crash of the database", run(restarts));
});
