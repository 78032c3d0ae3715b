import { createBus } from "@longship/bus-core";
import { openBucket } from "@longship/objstore";
import { natsServers, redisAvailable, startNats, startRedis } from "@longship/servers";
import { createTestBus } from "@longship/testing";
import { natsTransport } from "@longship/transport-nats";
import { redisTransport } from "@longship/transport-redis";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { isDue } from "../../../test/tiers/due.js";
import { busCases } from "./cases/index.js";

const brokers = [
  ...(await natsServers()).map(({ version, available }) => ({
    name: `NATS ${version}`,
    firstTier: version === "2.15",
    available,
    start: () => startNats({ version }),
    transportTo: (servers) => natsTransport({ servers }),
  })),
  {
    name: "Redis",
    firstTier: true,
    available: await redisAvailable(),
    start: startRedis,
    transportTo: (url) => redisTransport({ url }),
  },
];

for (const { name, firstTier, available, start, transportTo } of brokers) {
  if (!isDue(`a test bus on ${name}`, firstTier)) continue;
  describe.skipIf(!available)(name, () => {
    let server, transport;
    beforeAll(async () => {
      server = await start();
      transport = transportTo(server.url);
    });
    afterAll(() => server?.close());
    const open = (options?) => createTestBus({ transport, ...options });

    busCases(test, open);

    test("two tests on one broker see nothing of each other", async () => {
      await using one = await open();
      await using other = await open();
      await other.subscribe(">", () => undefined);
      await other.queue("mail").work(() => undefined);
      await one.publish("news", 1);
      await one.queue("mail").push(1);
      await one.idle();
      await other.idle();
      expect(other.handled()).toEqual([]);
    });

    test("closing removes all of the test's namespace, and nothing else", async () => {
      await using bystander = await createBus({ transport });
      await bystander.queue("mail").push(1);
      const before = await contentsOf(transport);
      const bus = await open();
      await bus.queue("mail").push(1, { key: "k", delay: "1h" });
      await bus.topic("orders").consume("billing", () => undefined);
      await (await openBucket(bus, "files")).put("a", Buffer.from("text"));
      expect((await contentsOf(transport)).length).toBeGreaterThan(before.length + 3);
      await bus.close();
      expect(await contentsOf(transport)).toEqual(before);
      expect(before.filter((it) => it.includes("test-"))).toEqual([]);
    });
  });
}

async function contentsOf(transport) {
  const ignore = () => undefined;
  const { signal } = new AbortController();
  const listeners = { onDisconnect: ignore, onReconnect: ignore, onError: ignore };
  const ports = await transport.connect({ timeout: 30_000, signal, ...listeners });
  const names = [...(await ports.queues.list("")), ...(await ports.store.list(""))];
  await ports.close(signal);
  return names.sort();
}
