/** The `nats` client with no library above it: a work-queue stream on file, and a pull consumer. */
import { AckPolicy, connect, RetentionPolicy, StorageType } from "nats";
import type { Data } from "../../load.js";
import type { Contender } from "../contender.js";

const encode = (data: Data) => Buffer.from(JSON.stringify(data));

export const nats: Contender = {
  async queue(servers) {
    const connection = await connect({ servers, noAsyncTraces: true });
    const [manager, jetstream] = [await connection.jetstreamManager(), connection.jetstream()];
    const stream = { name: "bench", subjects: ["bench"], storage: StorageType.File };
    await manager.streams.add({ ...stream, retention: RetentionPolicy.Workqueue });
    await manager.consumers.add("bench", { durable_name: "work", ack_policy: AckPolicy.Explicit });
    return {
      push: (data) => jetstream.publish("bench", encode(data)),
      async work(handle, concurrency) {
        const consumer = await jetstream.consumers.get("bench", "work");
        return consumer.consume({
          max_messages: concurrency,
          callback(message) {
            handle(message.json());
            message.ack();
          },
        });
      },
      left: async () => (await manager.streams.info("bench")).state.messages,
    };
  },

  async messages(servers) {
    const connection = await connect({ servers, noAsyncTraces: true });
    return {
      subscribe(handle) {
        connection.subscribe("bench", {
          callback(_, message) {
            const reply = handle(message.json());
            if (reply) message.respond(encode(reply));
          },
        });
        return connection.flush();
      },
      publish: (data) => connection.publish("bench", encode(data)),
      request: async (data) =>
        (await connection.request("bench", encode(data), { timeout: 10_000 })).json(),
    };
  },
};
