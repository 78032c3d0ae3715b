/**
 * The channel on which one session leases from one queue. While it is open, it also consumes from
 * the presence queue, so that other processes count this one as a worker (see control.ts).
 *
 * Each fetch starts a consumer with a prefetch count of `max` and then cancels it, so that it takes
 * no more than was asked for. A message that is in flight during the cancel is requeued, and
 * RabbitMQ flags it as redelivered. That flag therefore says nothing about attempts.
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
  /**
   * Resolves once their consumer is cancelled. An ack before that would bring it another message.
   */
  readonly cancelled: Promise<void>;
}

export class ConsumerChannel {
  /** Set once the channel is unusable. */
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
    onChannelClose(channel, (error) =>
      this.fail(error ?? new Error("The channel that leases from a queue was closed.")),
    );
    // amqplib's own listeners close the channel when a message follows the cancel of its consumer.
    channel.removeAllListeners("delivery").on("delivery", (message: ConsumeMessage) => {
      const receive = this.consumers.get(message.fields.consumerTag);
      if (!receive) return channel.reject(message, true);
      this.unacked.add(message.fields.deliveryTag);
      receive(message);
    });
    channel.removeAllListeners("cancel").on("cancel", () => {
      this.fail(
        new NotFoundError("A RabbitMQ queue was deleted while this process leased from it."),
      );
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

  /** How many messages have been delivered here, and are not yet acked or requeued. */
  async countUnacked(): Promise<number> {
    await this.use(() => this.catchUp());
    return this.unacked.size;
  }

  /**
   * Takes up to `max` ready messages. If there are none, it consumes until `wait` resolves. It
   * calls `wake` at the first message, which must make `wait` resolve.
   */
  fetch(lane: string, max: number, wait: () => Promise<void>, wake: () => void): Promise<Fetched> {
    const consumerTag = randomUUID();
    const messages: Message[] = [];
    const most = Math.min(max, MAX_PREFETCH);
    this.consumers.set(consumerTag, (message) => messages.push(message) === 1 && wake());
    const forget = () => void this.consumers.delete(consumerTag);
    return this.use(async (channel) => {
      // A prefetch count applies to the consumers started after it, so send both with no call
      // between.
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

  /**
   * Acks the messages if `done`, or else requeues them. A closed channel has requeued them already.
   */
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
