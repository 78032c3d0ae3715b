import { natsServers, type NatsVersion, startNats, startProxy } from "@longship/servers";
import { natsTransport } from "longship/nats";
import { type Broker, testTransport } from "longship/testing";
import { describe, test } from "vitest";
import { abridged } from "./abridged.js";
import { bundledChild } from "./child-command.js";

export async function testNats(version: NatsVersion): Promise<void> {
  const available = (await natsServers()).some((it) => it.version === version && it.available);
  const runner = { describe: describe.skipIf(!available), test };
  testTransport(version === "2.9" ? abridged(runner) : runner, {
    name: `NATS ${version}`,
    start: () => startBroker(version),
    child: bundledChild("child.ts"),
  });
}

async function startBroker(version: NatsVersion): Promise<Broker> {
  const { url, port, stop, start, close } = await startNats({ version });
  return {
    transport: natsTransport({ servers: url }),
    address: url,
    async route() {
      const proxy = await startProxy(port);
      return { ...proxy, transport: natsTransport({ servers: `nats://127.0.0.1:${proxy.port}` }) };
    },
    stop,
    start,
    close,
  };
}
