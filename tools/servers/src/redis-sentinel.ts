import { type RedisServer, startRedis, untilAnswer } from "./redis-server.js";

export interface RedisSentinel extends AsyncDisposable {
  /** What ioredis needs to find the primary. */
  readonly options: { name: string; sentinels: { host: string; port: number }[] };
  /** The two servers, in the roles that they start in. */
  readonly primary: RedisServer;
  readonly replica: RedisServer;
  readonly sentinel: RedisServer;
  close(): Promise<void>;
}

const NAME = "main";

/** Starts a primary, a replica and one Sentinel, and resolves once a failover is possible. */
export async function startRedisSentinel(): Promise<RedisSentinel> {
  const started: RedisServer[] = [];
  const start: typeof startRedis = async (options) => {
    const server = await startRedis(options);
    started.push(server);
    return server;
  };
  const close = async () => {
    await Promise.all(started.map((server) => server.close()));
  };

  try {
    const primary = await start();
    const replica = await start({ config: `replicaof 127.0.0.1 ${primary.port}` });
    await untilAnswer(primary, "INFO replication", /state=online/);
    await untilAnswer(replica, "INFO replication", /master_link_status:up/);
    const config = [
      `sentinel monitor ${NAME} 127.0.0.1 ${primary.port} 1`,
      `sentinel down-after-milliseconds ${NAME} 3000`,
      `sentinel failover-timeout ${NAME} 10000`,
    ].join("\n");
    const sentinel = await start({ role: "sentinel", config });
    await untilAnswer(sentinel, `SENTINEL REPLICAS ${NAME}`, /flags,slave,.*link-status,ok/);
    const options = { name: NAME, sentinels: [{ host: "127.0.0.1", port: sentinel.port }] };
    return { options, primary, replica, sentinel, close, [Symbol.asyncDispose]: close };
  } catch (error) {
    await close();
    throw error;
  }
}
