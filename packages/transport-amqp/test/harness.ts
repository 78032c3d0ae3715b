import { randomUUID } from "node:crypto";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createBus } from "@longship/bus-core";
import { postgresStore } from "@longship/postgres";
import { freePort, newCertificate, startPostgres, startRabbit } from "@longship/servers";
import { connect } from "amqplib";
import { beforeAll, onTestFinished, vi } from "vitest";
import { amqpTransport } from "../src/index.js";

export const EMPTY = { ready: 0, active: 0, delayed: 0, dead: 0 };
export const until = (check) => vi.waitFor(check, { timeout: 60_000, interval: 10 });

/** RabbitMQ takes seconds to start, so every test shares one, which also listens for TLS. */
export function sharedServers() {
  const shared = { rabbit: undefined, postgres: undefined, tlsPort: 0, pem: newCertificate() };
  beforeAll(async () => {
    const folder = await mkdtemp(join(tmpdir(), "longship-tls-"));
    const [cert, key] = [join(folder, "cert.pem"), join(folder, "key.pem")];
    await Promise.all([writeFile(cert, shared.pem.cert), writeFile(key, shared.pem.key)]);
    shared.tlsPort = await freePort();
    const config = `listeners.ssl.1 = 127.0.0.1:${shared.tlsPort}
ssl_options.certfile = ${cert}
ssl_options.keyfile = ${key}`;
    [shared.rabbit, shared.postgres] = await Promise.all([
      startRabbit({ config }),
      startPostgres(),
    ]);
    return async () => {
      await Promise.all([shared.rabbit.close(), shared.postgres.close()]);
      await rm(folder, { recursive: true });
    };
  });

  return Object.assign(shared, {
    /** A bus on the pair, in a new namespace. It closes when the test ends. */
    async open({ amqp = {}, ...options } = {}) {
      const { namespace = randomUUID() } = options;
      const bus = await createBus({
        transport: amqpTransport({ url: shared.rabbit.url, ...amqp }),
        store: postgresStore({ url: shared.postgres.url }),
        timeout: "30s",
        namespace,
        ...options,
      });
      onTestFinished(() => bus.close({ grace: 0 }));
      const errors = [];
      bus.on("error", (error) => errors.push(error));
      const nameOf = (queue) => `LS_${namespace}__queue__${queue}`;
      return Object.assign(bus, { errors, namespace, nameOf });
    },

    /** A channel of a client that knows nothing of Longship. */
    async plainChannel() {
      const connection = await connect(shared.rabbit.url, { noDelay: true });
      onTestFinished(() => connection.close());
      return connection.createConfirmChannel();
    },
  });
}
