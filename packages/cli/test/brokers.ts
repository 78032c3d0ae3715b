/** The brokers that the command is aimed at. */
import { randomUUID } from "node:crypto";
import { natsAvailable, startNats, startRedis } from "@longship/servers";
import { createBus, objectOffload } from "longship";
import { natsTransport } from "longship/nats";
import { redisTransport } from "longship/redis";
import { afterAll, beforeAll, expect } from "vitest";

/** Gives each test a namespace on one server, with a bus there and the command aimed at it. */
export function onBroker(command, [startServer, transportAt]) {
  let server;
  beforeAll(async () => void (server = await startServer()));
  afterAll(() => server?.close());
  return async ({ onTestFinished }) => {
    const namespace = randomUUID();
    const transport = transportAt(server.url);
    const bus = await createBus({ transport, namespace, largePayloads: objectOffload() });
    bus.on("error", () => undefined);
    onTestFinished(() => bus.close({ grace: 0 }));
    const env = { LONGSHIP_URL: server.url, LONGSHIP_NAMESPACE: namespace };
    const run = (args, options = {}) => command.run(args, { env, ...options });
    const start = (args, options = {}) => command.start(args, { env, ...options });
    async function ok(...args) {
      const { code, stdout, stderr } = await run(args);
      expect(code, stderr).toBe(0);
      return stdout;
    }
    const json = async (...args) =>
      (await ok(...args, "--json"))
        .split("\n")
        .filter(Boolean)
        .map((line) => JSON.parse(line));
    return { bus, namespace, run, start, ok, json };
  };
}

export const hasNats = await natsAvailable();
export const nats = [() => startNats(), (servers) => natsTransport({ servers })];
export const redis = [() => startRedis(), (url) => redisTransport({ url })];
