import {
  postgresAvailable,
  rabbitAvailable,
  startPostgres,
  startProxy,
  startRabbit,
} from "@longship/servers";
import { type Broker, testTransport } from "longship/testing";
import { describe, test } from "vitest";
import { dueCases } from "../tiers/due-cases.js";
import { bundledChild } from "./child-command.js";
import { pairAt } from "./rabbitmq-pair.js";

/** The two servers fail and come back as one. */
async function start(): Promise<Broker> {
  const servers = await Promise.all([
    startRabbit(),
    startPostgres({ max_connections: "500", synchronous_commit: "off" }),
  ]);
  const each = async (parts, act) => void (await Promise.all(parts.map(act)));
  const address = servers.map(({ port }) => port).join();
  return {
    transport: pairAt(address),
    address,
    async route() {
      const proxies = await Promise.all(servers.map(({ port }) => startProxy(port)));
      return {
        transport: pairAt(proxies.map(({ port }) => port).join()),
        cut: () => proxies.forEach((proxy) => proxy.cut()),
        stall: () => proxies.forEach((proxy) => proxy.stall()),
        restore: () => proxies.forEach((proxy) => proxy.restore()),
        close: () => each(proxies, (proxy) => proxy.close()),
      };
    },
    stop: () => each(servers, (server) => server.stop()),
    start: (options) => each(servers, (server) => server.start(options)),
    close: () => each(servers, (server) => server.close()),
  };
}

const available = (await rabbitAvailable()) && (await postgresAvailable());
testTransport(dueCases({ describe: describe.skipIf(!available), test }), {
  name: "RabbitMQ with PostgreSQL",
  start,
  child: bundledChild("rabbitmq-child.ts"),
});
