import { natsServers, type NatsServerOptions, startNats, startProxy } from "@longship/servers";
import { connect, type ConnectionOptions } from "nats";
import { describe, onTestFinished } from "vitest";
import { isDue } from "../../../test/tiers/due.js";

const servers = await natsServers();

/** Declares the same tests for each supported server. What they start ends with the test. */
export function onEachVersion(what: string, declare: (on: ReturnType<typeof kit>) => void): void {
  for (const { version, available } of servers) {
    if (!isDue(`${what} on NATS ${version}`, version !== "2.14")) continue;
    describe.skipIf(!available)(`${what} on NATS ${version}`, () => declare(kit(version)));
  }
}

function kit(version: NonNullable<NatsServerOptions["version"]>) {
  return {
    version,
    async serve(options: NatsServerOptions = {}) {
      const server = await startNats({ version, ...options });
      onTestFinished(() => server.close());
      return server;
    },
  };
}

export async function proxyTo({ port }: { port: number }) {
  const proxy = await startProxy(port);
  onTestFinished(() => proxy.close());
  return Object.assign(proxy, { url: `nats://127.0.0.1:${proxy.port}` });
}

export async function plainClient({ url }: { url: string }, options: ConnectionOptions = {}) {
  const client = await connect({ servers: url, ...options });
  onTestFinished(() => client.close());
  return client;
}
