/**
 * One session's place among those who lease from a queue: a channel, and a name on the roll.
 *
 * Each fetch has a consumer of its own, so that it takes no more than it was asked for. A message
 * that is under way when its consumer is cancelled goes back marked as redelivered, so that mark
 * says nothing of attempts.
 */
import { randomUUID } from "node:crypto";
import { NotFoundError } from "@longship/bus-core";
import type { Channel, ConsumeMessage, Message } from "amqplib";
import { onChannelClose, type Session } from "../client/session.js";
import { CONTROL_EXCHANGE, presenceQueueOf } from "./layout.js";

/** The largest prefetch count that a quorum queue honours. */
const MAX_PREFETCH = 2000;

export interface Fetched {
  readonly messages: Message[];
  /** Resolves once their consumer is gone. An ack before that would bring it another message. */
  readonly cancelled: Promise<void>;
}

export class ConsumerChannel {
  /** Why it is of no more use. */
  failure: Error | undefined;
  /** Delivery tags, oldest first. */
  private readonly unacked = new Set<number>();
  private prefetch = 0;
  private readonly consumers = new Map<string, (message: Message) => void>();

  private constructor(
    readonly session: Session,
    private readonly channel: Channel,
    private readonly onFailure: () => void,
  ) {
    onChannelClose(channel, (error) => this.fail(error ?? new Error("Its channel closed.")));
    // amqplib's own listeners close the channel when a message follows the cancel of its consumer.
    channel.removeAllListeners("delivery").on("delivery", (message: ConsumeMessage) => {
      const receive = this.consumers.get(message.fields.consumerTag);
      if (!receive) return channel.reject(message, true);
      this.unacked.add(message.fields.deliveryTag);
      receive(message);
    });
    channel.removeAllListeners("cancel").on("cancel", () => {
      this.fail(new NotFoundError("A queue was deleted from RabbitMQ under its consumer."));
      this.close();
    });
  }

  static async open(
    session: Session,
    queue: string,
    onFailure: () => void,
  ): Promise<ConsumerChannel> {
    const consumer = new ConsumerChannel(session, await session.createChannel(), onFailure);
    await consumer.use(async (channel) => {
      await channel.bindQueue(session.inbox, CONTROL_EXCHANGE, queue);
      await channel.consume(presenceQueueOf(queue), () => undefined);
    });
    return consumer;
  }

  async count(lane: string): Promise<number> {
    return (await this.use((channel) => channel.checkQueue(lane))).messageCount;
  }

  /** How many messages the broker has given it that are neither on the shelf nor given back. */
  async countUnacked(): Promise<number> {
    await this.use(() => this.catchUp());
    return this.unacked.size;
  }

  /** Takes what is ready. With nothing there, it goes on until `wait` resolves, which `wake` asks for. */
  fetch(lane: string, max: number, wait: () => Promise<void>, wake: () => void): Promise<Fetched> {
    const consumerTag = randomUUID();
    const messages: Message[] = [];
    const most = Math.min(max, MAX_PREFETCH);
    this.consumers.set(consumerTag, (message) => messages.push(message) === 1 && wake());
    const forget = () => void this.consumers.delete(consumerTag);
    return this.use(async (channel) => {
      // A prefetch count holds for the consumers that follow it, so no call may come in between.
      await Promise.all([
        most !== this.prefetch && channel.prefetch((this.prefetch = most)),
        channel.consume(lane, () => undefined, { consumerTag }),
      ]);
      if (messages.length === 0) await wait();
      if (messages.length === 0) await this.catchUp();
      const cancelling = channel.cancel(consumerTag);
      const cancelled = cancelling.then(forget, forget);
      if (messages.length < most) await cancelling;
      return { messages, cancelled };
    });
  }

  /** Acks messages, or gives them back. With the channel gone, the broker has done the latter. */
  release(messages: readonly Message[], done: boolean): void {
    for (const { fields } of messages) this.unacked.delete(fields.deliveryTag);
    const last = messages.at(-1);
    if (this.failure || !last) return;
    const [oldest = Infinity] = this.unacked;
    if (done && oldest > last.fields.deliveryTag) return this.channel.ack(last, true);
    for (const message of messages) {
      if (done) this.channel.ack(message);
      else this.channel.reject(message, true);
    }
  }

  close(): void {
    this.channel.close().catch(() => undefined);
  }

  /** A call that changes nothing, and is answered after every delivery that was under way. */
  private catchUp(): Promise<unknown> {
    return this.channel.prefetch(this.prefetch);
  }

  private async use<T>(work: (channel: Channel) => Promise<T>): Promise<T> {
    try {
      return await work(this.channel);
    } catch (error) {
      throw this.failure ?? error;
    }
  }

  private fail(error: Error): void {
    this.failure ??= error;
    this.onFailure();
  }
}
