import { startNats, startPostgres, startRabbit, startRedis } from "@longship/servers";

const postgres = () => startPostgres({ synchronous_commit: "off", shared_buffers: "128MB" });

/** An empty server of each kind. Only RabbitMQ and its store wait for the disk, as quorum queues must. */
export const servers = {
  NATS: () => startNats(),
  Redis: () => startRedis({ config: "appendonly yes\nappendfsync everysec" }),
  PostgreSQL: postgres,
  /** Its address is two URLs: its own, and after a space that of the store. */
  async RabbitMQ() {
    const both = await Promise.all([startRabbit(), startPostgres({ shared_buffers: "128MB" })]);
    const close = async () => void (await Promise.all(both.map((server) => server.close())));
    return { url: both.map(({ url }) => url).join(" "), [Symbol.asyncDispose]: close };
  },
  memory: () => Promise.resolve({ url: "memory:", [Symbol.asyncDispose]: () => Promise.resolve() }),
};
