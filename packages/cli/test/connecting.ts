/** From URLs and flags to a broker and a store. */
import { join } from "node:path";
import {
  freePort,
  newCertificate,
  postgresAvailable,
  redisAvailable,
  startNats,
  startPostgres,
  startRedis,
} from "@longship/servers";
import { createBus, openBucket } from "longship";
import { natsTransport } from "longship/nats";
import { postgresStore } from "longship/postgres";
import { redisTransport } from "longship/redis";
import { describe, expect, test } from "vitest";
import { hasNats } from "./brokers.js";
import { refusal } from "./harness.js";

const hasPostgres = await postgresAvailable();
const hasRedis = await redisAvailable();

export function connectingCases(command) {
  const { app, file } = command;

  describe.concurrent("connecting", () => {
    test("needs a URL with a known scheme", async () => {
      expect(await command.run(["queue", "list"])).toMatchObject(refusal(2, "LONGSHIP_URL"));
      expect(await command.run(["queue", "list", "--url", "kafka://x"])).toMatchObject(
        refusal(2, "rediss://"),
      );
    });

    test("takes amqp:// for RabbitMQ, and only postgres:// for a store", async () => {
      const args = ["queue", "list", "--url", `amqp://127.0.0.1:${await freePort()}`];
      expect((await command.run(args)).stderr).toContain("Cannot connect to RabbitMQ");
      expect(await command.run([...args, "--store-url", "mysql://x"])).toMatchObject(
        refusal(2, "postgres://"),
      );
    });

    test.runIf(hasNats && hasPostgres)("keeps objects in the store that it is given", async () => {
      await using broker = await startNats({ jetstream: false });
      await using database = await startPostgres();
      const env = { LONGSHIP_URL: broker.url, LONGSHIP_STORE_URL: database.url };
      const note = await file("kept.txt", "in the database");
      await command.run(["object", "put", "files", "kept.txt", note, "--store-schema", "shop"], {
        env,
      });
      const store = postgresStore({ url: database.url, schema: "shop" });
      await using bus = await createBus({
        transport: natsTransport({ servers: broker.url }),
        store,
      });
      const bytes = await (await openBucket(bus, "files")).getBytes("kept.txt");
      expect(Buffer.from(bytes).toString()).toBe("in the database");
    });

    test.runIf(hasNats && hasRedis)(
      "goes over TLS, with a client certificate and a prefix",
      async () => {
        const pem = newCertificate();
        const [cert, key] = [
          join(app, await file("cert.pem", pem.cert)),
          join(app, await file("key.pem", pem.key)),
        ];
        await using onNats = await startNats({
          config: `tls { cert_file: '${cert}', key_file: '${key}', ca_file: '${cert}', verify: true, timeout: 30 }`,
        });
        await using onRedis = await startRedis({ tls: { cert, key, ca: cert } });
        const env = { LONGSHIP_TLS_CA: cert, LONGSHIP_TLS_CERT: cert, LONGSHIP_TLS_KEY: key };
        const url = `rediss://localhost:${onRedis.port}`;
        for (const at of [`tls://localhost:${onNats.port}`, url]) {
          const pushed = await command.run(
            ["queue", "push", "mail", "1", "--url", at, "--redis-prefix", "shop"],
            { env },
          );
          expect(pushed.code, pushed.stderr).toBe(0);
        }
        const transport = redisTransport({
          url,
          prefix: "shop",
          options: { tls: { ...pem, ca: pem.cert } },
        });
        await using bus = await createBus({ transport });
        expect(
          await bus
            .on("error", () => undefined)
            .queue("mail")
            .len(),
        ).toBe(1);
      },
    );

    test.runIf(hasNats)(
      "tells of a wrong password without showing it, and of a publish that is denied",
      async () => {
        const permissions =
          'permissions: { publish: { deny: "private" }, subscribe: { deny: "inbox" } }';
        await using server = await startNats({
          config: `authorization { users: [{ user: ann, password: right, ${permissions} }] }`,
        });
        const as = (password) => ["--url", server.url.replace("//", `//ann:${password}@`)];
        const refused = await command.run(["queue", "list", ...as("hunter2")]);
        expect(refused.code).toBe(4);
        expect(refused.stderr).not.toContain("hunter2");
        expect(await command.run(["publish", "private", ...as("right")])).toMatchObject({
          code: 1,
          stdout: "",
        });
        expect(await command.run(["publish", "inbox", ...as("right")])).toMatchObject({
          code: 0,
          stderr: "",
        });
      },
    );
  });
}
