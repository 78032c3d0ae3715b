/** amqplib with no library above it: a quorum queue, persistent messages, confirms and acks. */
import { type ConsumeMessage, connect } from "amqplib";
import type { Data } from "../../load.js";
import type { Contender } from "../contender.js";

const encode = (data: Data) => Buffer.from(JSON.stringify(data));
const decode = ({ content }: ConsumeMessage) => JSON.parse(content.toString()) as Data;
const dial = (address: string) => connect(address.split(" ")[0] ?? "", { noDelay: true });

export const amqplib: Contender = {
  async queue(address) {
    const channel = await (await dial(address)).createConfirmChannel();
    await channel.assertQueue("bench", { arguments: { "x-queue-type": "quorum" } });
    return {
      push: (data) =>
        new Promise((resolve, reject) => {
          const confirmed = (error: Error | null) => (error ? reject(error) : resolve(undefined));
          channel.sendToQueue("bench", encode(data), { persistent: true }, confirmed);
        }),
      async work(handle, concurrency) {
        await channel.prefetch(concurrency);
        return channel.consume("bench", (message) => {
          if (!message) return;
          handle(decode(message));
          channel.ack(message);
        });
      },
      left: async () => (await channel.checkQueue("bench")).messageCount,
    };
  },

  async messages(address) {
    const channel = await (await dial(address)).createChannel();
    await channel.assertExchange("bench", "topic");
    const replyTo = "amq.rabbitmq.reply-to";
    const waiting = new Map<unknown, (data: Data) => void>();
    const listen = (queue: string, receive: (message: ConsumeMessage) => void) =>
      channel.consume(queue, (message) => message && receive(message), { noAck: true });
    await listen(replyTo, (reply) => {
      waiting.get(reply.properties.correlationId)?.(decode(reply));
      waiting.delete(reply.properties.correlationId);
    });
    let asked = 0;
    return {
      async subscribe(handle) {
        const { queue } = await channel.assertQueue("", { exclusive: true, durable: false });
        await channel.bindQueue(queue, "bench", "bench");
        return listen(queue, (message) => {
          const reply = handle(decode(message));
          const { replyTo, correlationId } = message.properties as Record<
            "replyTo" | "correlationId",
            string
          >;
          if (reply) channel.sendToQueue(replyTo, encode(reply), { correlationId });
        });
      },
      publish: (data) => channel.publish("bench", "bench", encode(data)),
      request: (data) =>
        new Promise((resolve) => {
          const correlationId = String(asked++);
          waiting.set(correlationId, resolve);
          channel.publish("bench", "bench", encode(data), { replyTo, correlationId });
        }),
    };
  },
};
