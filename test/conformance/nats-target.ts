import { type NatsVersion, startNats, startProxy } from "@longship/servers";
import { natsTransport } from "longship/nats";
import type { Broker } from "longship/testing";
import { bundledChild } from "./child-command.js";

export const natsTarget = (version: NatsVersion) => ({
  name: `NATS ${version}`,
  start: () => startBroker(version),
  child: bundledChild("child.ts"),
});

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
