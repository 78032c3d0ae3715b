import { type RedisServer, startRedisCluster } from "@longship/servers";
import { Cluster } from "ioredis";
import { expect, it } from "vitest";
import { slotOf } from "../src/client/slots.js";
import { redisTransport } from "../src/index.js";
import { useEverything } from "./everything.js";
import { describeRedis, keysOf, own, stat, until } from "./harness.js";
import { startLoad } from "./load.js";

const ownerOf = (key: string) => Math.min(Math.floor(slotOf(key) / 5461), 2);

/** Moves a key's slot to the next node as `redis-cli --cluster reshard` does, one key at a time. */
async function moveSlot(nodes: readonly RedisServer[], key: string): Promise<void> {
  const slot = slotOf(key);
  const [from, to, third] = [0, 1, 2].map((step) => nodes[(ownerOf(key) + step) % 3]);
  const [fromId, toId] = await Promise.all([from, to].map((it) => it.command("CLUSTER", "MYID")));
  await to.command("CLUSTER", "SETSLOT", slot, "IMPORTING", fromId);
  await from.command("CLUSTER", "SETSLOT", slot, "MIGRATING", toId);
  for (;;) {
    const [next] = await from.command("CLUSTER", "GETKEYSINSLOT", slot, 1);
    if (!next) break;
    await from.command("MIGRATE", "127.0.0.1", to.port, next, 0, 30_000);
  }
  for (const node of [to, from, third])
    await node.command("CLUSTER", "SETSLOT", slot, "NODE", toId);
}

describeRedis("a Redis cluster", { timeout: 180_000 }, () => {
  it("does everything with default settings, on all its nodes, with no redirect", async () => {
    const { url, nodes } = await own(startRedisCluster());
    await useEverything(redisTransport({ url }));
    for (const node of nodes) {
      expect(await keysOf(node)).not.toEqual([]);
      expect(await stat(node, "errorstat_MOVED:count")).toBe(0);
    }
  });

  it("is reached like the caller's own Cluster, with its key prefix", async () => {
    const { nodes } = await own(startRedisCluster());
    const seeds = [`127.0.0.1:${nodes[1].port}`, { host: "127.0.0.1", port: nodes[2].port }];
    const connection = new Cluster(seeds, { lazyConnect: true, keyPrefix: "{app}" });
    await useEverything(redisTransport({ connection }));
    const used = await Promise.all(nodes.map(async (node) => (await keysOf(node)).length > 0));
    expect(used).toEqual([0, 1, 2].map((index) => index === ownerOf("{app}")));
  });

  it("runs each task once, and refuses no push, while its queues move between nodes", async () => {
    const { url, nodes } = await own(startRedisCluster());
    const load = await startLoad(redisTransport({ url }));
    for (const n of [0, 1, 2]) {
      await load.flows();
      await moveSlot(nodes, `{LS_longship__queue__jobs-${n}}`);
    }
    await load.flows();
    await load.finish();
    expect([load.refusals, load.errors()]).toEqual([[], []]);
    expect(load.ran.toSorted()).toEqual(load.stored.toSorted());
  });

  it("delivers messages again after the subscriptions have moved to another node", async () => {
    const { url, nodes } = await own(startRedisCluster());
    const load = await startLoad(redisTransport({ url }));
    await moveSlot(nodes, "{bus}");
    await load.flows();
    await load.finish();
    expect(load.neverRan()).toEqual([]);
  });

  it("has workers running again after the one node that they were given is killed", async () => {
    const config = "cluster-node-timeout 4000";
    const { nodes } = await own(startRedisCluster({ replicas: true, config }));
    const [primary, replica] = [nodes[ownerOf("{bus}")], nodes[ownerOf("{bus}") + 3]];
    const load = await startLoad(redisTransport({ url: primary.url }));
    await load.flows();
    await until(async () => expect(await stat(replica, "slave_repl_offset")).toBeGreaterThan(0));
    await primary.kill();
    await until(async () => expect((await replica.command("ROLE"))[0]).toBe("master"));
    const before = load.stored.length;
    await load.flows();
    await load.finish();
    expect(load.neverRan(load.stored.slice(before))).toEqual([]);
  });
});
