import {
  redisAvailable,
  type RedisServer,
  startProxy,
  startRedis,
  startRedisCluster,
} from "@longship/servers";
import { redisTransport } from "longship/redis";
import { type Broker, type BrokerRoute, testTransport } from "longship/testing";
import { describe, test } from "vitest";
import { dueCases } from "../tiers/due-cases.js";
import { bundledChild } from "./child-command.js";

export async function testRedis(name: "Redis" | "Redis Cluster"): Promise<void> {
  const start = async (): Promise<Broker> => {
    const broker = await (name === "Redis" ? startRedis() : startRedisCluster());
    const nodes = "nodes" in broker ? broker.nodes : [broker];
    const { url, stop, start, close } = broker;
    const transport = redisTransport({ url });
    return { transport, address: url, route: () => routeTo(nodes), stop, start, close };
  };
  const runner = { describe: describe.skipIf(!(await redisAvailable())), test };
  testTransport(dueCases(runner), {
    name,
    tracked: true,
    start,
    child: bundledChild("redis-child.ts"),
  });
}

/** A proxy for each node, which the client takes in place of the address that a cluster announces. */
async function routeTo(nodes: readonly RedisServer[]): Promise<BrokerRoute> {
  const proxies = await Promise.all(nodes.map(({ port }) => startProxy(port)));
  const natMap = Object.fromEntries(
    nodes.map(({ port }, at) => [
      `127.0.0.1:${port}`,
      { host: "127.0.0.1", port: proxies[at].port },
    ]),
  );
  return {
    transport: redisTransport({ url: `redis://127.0.0.1:${proxies[0].port}`, options: { natMap } }),
    cut: () => proxies.forEach((proxy) => proxy.cut()),
    stall: () => proxies.forEach((proxy) => proxy.stall()),
    restore: () => proxies.forEach((proxy) => proxy.restore()),
    close: async () => void (await Promise.all(proxies.map((proxy) => proxy.close()))),
  };
}
