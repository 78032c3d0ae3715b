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
import { barrier, heed, type Session } from "../client/session.js";
import { CALLS, rollOf } from "./layout.js";

/** The largest prefetch count that a quorum queue honours. */
const MOST = 2000;

export class Seat {
  /** Messages that have come, and are neither on the shelf nor given back. */
  held = 0;
  /** Why it is of no more use. */
  failure: Error | undefined;
  private readonly consumers = new Map<string, (message: Message) => void>();

  private constructor(
    readonly session: Session,
    private readonly channel: Channel,
    private readonly onFailure: () => void,
  ) {
    heed(channel, (error) => this.fail(error ?? new Error("Its channel closed.")));
    // amqplib's own listeners close the channel when a message follows the cancel of its consumer.
    channel.removeAllListeners("delivery").on("delivery", (message: ConsumeMessage) => {
      const receive = this.consumers.get(message.fields.consumerTag);
      if (!receive) return channel.reject(message, true);
      this.held++;
      receive(message);
    });
    channel.removeAllListeners("cancel").on("cancel", () => {
      this.fail(new NotFoundError("A queue was deleted from RabbitMQ under its consumer."));
      this.leave();
    });
  }

  static async take(session: Session, queue: string, onFailure: () => void): Promise<Seat> {
    const seat = new Seat(session, await session.channel(), onFailure);
    await seat.use(async (channel) => {
      await channel.bindQueue(session.inbox, CALLS, queue);
      await channel.consume(rollOf(queue), () => undefined);
    });
    return seat;
  }

  async count(lane: string): Promise<number> {
    return (await this.use((channel) => channel.checkQueue(lane))).messageCount;
  }

  /** Resolves once `held` counts every message that the broker had given out. */
  async catchUp(): Promise<void> {
    await this.use(barrier);
  }

  /** Takes what is ready. With nothing there, it goes on until `wait` resolves, which `wake` asks for. */
  fetch(lane: string, max: number, wait: () => Promise<void>, wake: () => void) {
    const consumerTag = randomUUID();
    const messages: Message[] = [];
    this.consumers.set(consumerTag, (message) => messages.push(message) === 1 && wake());
    return this.use(async (channel) => {
      // A prefetch count holds for the consumers that follow it, so no call may come in between.
      await Promise.all([
        channel.prefetch(Math.min(max, MOST)),
        channel.consume(lane, () => undefined, { consumerTag }),
      ]);
      if (messages.length === 0) await barrier(channel);
      if (messages.length === 0) await wait();
      await channel.cancel(consumerTag);
      return messages;
    }).finally(() => this.consumers.delete(consumerTag));
  }

  /** Acks messages, or gives them back. With the channel gone, the broker has done the latter. */
  release(messages: readonly Message[], done: boolean): void {
    this.held -= messages.length;
    if (this.failure) return;
    for (const message of messages) {
      if (done) this.channel.ack(message);
      else this.channel.reject(message, true);
    }
  }

  leave(): void {
    this.channel.close().catch(() => undefined);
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
