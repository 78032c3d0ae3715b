import { randomUUID } from "node:crypto";
import { natsAvailable, redisAvailable, startNats, startRedis } from "@longship/servers";
import { createBus } from "longship";
import { memoryTransport } from "longship/memory";
import { natsTransport } from "longship/nats";
import { redisTransport } from "longship/redis";
import { beforeAll, describe, vi } from "vitest";

const brokers = {
  memory: { available: true, start: async () => ({ transport: memoryTransport() }) },
  NATS: {
    available: await natsAvailable(),
    async start() {
      const { url, close } = await startNats();
      return { transport: natsTransport({ servers: url }), close };
    },
  },
  Redis: {
    available: await redisAvailable(),
    async start() {
      const { url, close } = await startRedis();
      return { transport: redisTransport({ url }), close };
    },
  },
};

export const until = (check, timeout = 40_000) => vi.waitFor(check, { timeout, interval: 20 });

/**
 * Declares the same tests for each broker. `open` takes a test's context, and gives a bus in a new
 * namespace with its errors and its ports. `alter` may change the ports first.
 */
export function onEachBroker(what, declare) {
  for (const [name, { available, start }] of Object.entries(brokers)) {
    describe.skipIf(!available).concurrent(`${what} on ${name}`, () => {
      let broker;
      beforeAll(async () => {
        broker = await start();
        return () => broker.close?.();
      });
      declare(async ({ onTestFinished }, { alter = () => undefined, ...options } = {}) => {
        const { namespace = randomUUID() } = options;
        let ports;
        const connect = async (given) => {
          alter((ports = await broker.transport.connect(given)));
          return ports;
        };
        const transport = { connect };
        const bus = await createBus({ transport, timeout: "30s", ...options, namespace });
        onTestFinished(() => bus.close({ grace: 0 }));
        const errors = [];
        bus.on("error", (error, context) => errors.push({ error, ...context }));
        return { bus, errors, ports, namespace, prefix: `LS_${namespace}__` };
      });
    });
  }
}
