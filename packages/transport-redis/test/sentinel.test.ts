import { type RedisServer, startProxy, startRedisSentinel } from "@longship/servers";
import { Redis } from "ioredis";
import { expect, it } from "vitest";
import { redisTransport } from "../src/index.js";
import { useEverything } from "./everything.js";
import { describeRedis, openBus, own, stat, until } from "./harness.js";
import { startLoad } from "./load.js";

async function untilReplicated(primary: RedisServer, replica: RedisServer) {
  const offset = await stat(primary, "master_repl_offset");
  await until(async () =>
    expect(await stat(replica, "slave_repl_offset")).toBeGreaterThanOrEqual(offset),
  );
}

describeRedis("Redis behind Sentinel", { timeout: 180_000 }, () => {
  it.each([
    ["the primary is killed", ({ primary }) => primary.kill()],
    ["an operator asks for it", ({ sentinel }) => sentinel.command("SENTINEL", "FAILOVER", "main")],
  ])("has workers running again after a failover under load when %s", async (_, strike) => {
    const servers = await own(startRedisSentinel());
    const { primary, replica, options } = servers;
    const load = await startLoad(redisTransport({ options }));
    await load.flows();
    const replicated = [...load.stored];
    await untilReplicated(primary, replica);
    await strike(servers);
    await until(async () => expect((await replica.command("ROLE"))[0]).toBe("master"));
    await until(async () =>
      expect(await replica.command("PUBSUB", "SHARDCHANNELS")).toHaveLength(2),
    );
    const before = load.stored.length;
    await load.flows();
    await load.finish();
    // Replication is asynchronous, so only what was pushed around the failover may be lost.
    expect(load.neverRan([...replicated, ...load.stored.slice(before)])).toEqual([]);
    for (const { code } of [...load.refusals, ...load.errors()]) {
      expect(code).toMatch(/CONNECTION|TIMEOUT|LEASE_LOST/);
    }
  });

  it("is found like the caller's own client does, past a dead Sentinel", async () => {
    const { options, sentinel } = await own(startRedisSentinel());
    const dead = await own(startProxy(sentinel.port));
    dead.cut();
    const sentinels = [{ host: "127.0.0.1", port: dead.port }, ...options.sentinels];
    const connection = new Redis({ ...options, sentinels, lazyConnect: true });
    await useEverything(redisTransport({ connection }));
    expect(connection.status).toBe("wait");
  });

  it("says what is wrong with an unknown name, or a Sentinel's address as the URL", async () => {
    const { options, sentinel } = await own(startRedisSentinel());
    const misnamed = redisTransport({ options: { ...options, name: "other" } });
    await expect(openBus(misnamed)).rejects.toThrow(/no primary called "other"/);
    await expect(openBus(redisTransport({ url: sentinel.url }))).rejects.toThrow(/is a Sentinel/);
  });
});
