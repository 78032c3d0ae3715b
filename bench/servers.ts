import { startNats, startPostgres, startRedis } from "@longship/servers";

/** An empty server of each kind, none of which waits for its disk before it answers. */
export const servers = {
  NATS: () => startNats(),
  Redis: () => startRedis({ config: "appendonly yes\nappendfsync everysec" }),
  PostgreSQL: () => startPostgres({ synchronous_commit: "off", shared_buffers: "128MB" }),
  memory: () => Promise.resolve({ url: "memory:", [Symbol.asyncDispose]: () => Promise.resolve() }),
};
