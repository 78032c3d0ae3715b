/**
 * Subscriptions without a group are bindings of the session's inbox queue. Sharing one queue keeps
 * a publisher's messages in order across them. A group has a queue of its own, which all its
 * members consume from, and which the broker deletes when the last one leaves.
 *
 * Every subscription is attached again to each new session.
 */
import { createHash } from "node:crypto";
import { matchesSubject, type Packet } from "@longship/bus-core/transport";
import type { Channel, Message } from "amqplib";
import { NOT_FOUND, replyCode } from "../client/errors.js";
import type { ReconnectingClient } from "../client/reconnecting-client.js";
import { barrier, onChannelClose, type Session } from "../client/session.js";
import { toPacket } from "./packets.js";
import { toBindingKey } from "./subjects.js";

/**
 * Durable, because RabbitMQ 4 phases out shared queues that are not. After a broker crash the queue
 * has no consumer whose leaving would auto-delete it, so it also expires when unused.
 */
const GROUP_QUEUE = { durable: true, autoDelete: true, expires: 10_000 };

interface Subscription {
  readonly pattern: string;
  readonly group: string | undefined;
  readonly receive: (packet: Packet) => void;
  /** Removes it from the session that it was last attached to. */
  detach?: () => Promise<void>;
}

export class Subscriptions {
  private readonly all = new Set<Subscription>();
  /** The subscriptions without a group that still receive messages, by pattern. */
  private readonly ungrouped = new Map<string, Set<Subscription>>();

  constructor(
    private readonly client: ReconnectingClient,
    private readonly exchange: string,
  ) {
    client.setupSteps.push(async (session) => {
      session.receivers.set(exchange, (message) => this.dispatch(message));
      await session.withAdminChannel((channel) => channel.assertExchange(exchange, "topic"));
      for (const subscription of this.all) await this.attach(session, subscription);
    });
  }

  async add(pattern: string, group: string | undefined, receive: Subscription["receive"]) {
    const subscription: Subscription = { pattern, group, receive };
    const end = async () => {
      if (!this.all.delete(subscription)) return;
      await this.client
        .call(async (session) => {
          await session.flush();
          await subscription.detach?.();
        })
        .catch(() => undefined);
      const peers = this.ungrouped.get(pattern);
      if (peers?.delete(subscription) && peers.size === 0) this.ungrouped.delete(pattern);
    };
    this.all.add(subscription);
    try {
      await this.client.call(async (session) => {
        // Publishing uses the other connection. Flush it, so that this subscription does not get
        // messages that were published before it.
        await session.flush();
        await this.attach(session, subscription);
      });
    } catch (error) {
      void end();
      throw error;
    }
    return end;
  }

  private async attach(session: Session, subscription: Subscription): Promise<void> {
    if (!this.all.has(subscription)) return;
    const { group } = subscription;
    if (group === undefined) await this.bind(session, subscription);
    else await this.join(session, subscription, group);
    // It was unsubscribed while it was being attached.
    if (!this.all.has(subscription)) await subscription.detach?.();
  }

  private async bind(session: Session, subscription: Subscription): Promise<void> {
    const { pattern } = subscription;
    const binding = [session.inbox, this.exchange, toBindingKey(pattern)] as const;
    const peers = this.ungrouped.get(pattern) ?? new Set();
    this.ungrouped.set(pattern, peers.add(subscription));
    subscription.detach = async () => {
      await session.withAdminChannel(async (channel) => {
        if (![...peers].some((peer) => this.all.has(peer))) await channel.unbindQueue(...binding);
      });
      await drain(session.consumeChannel, session.inbox);
    };
    await session.withAdminChannel((channel) => channel.bindQueue(...binding));
  }

  /** Retries if the queue is auto-deleted because its last member leaves just as this one joins. */
  private async join(session: Session, subscription: Subscription, group: string): Promise<void> {
    const { pattern, receive } = subscription;
    const name = JSON.stringify([this.exchange, pattern, group]);
    const queue = `longship.group.${createHash("sha256").update(name).digest("base64url")}`;
    const take = (message: Message | null) =>
      message ? receive(toPacket(message)) : session.end(new Error(`${queue} was deleted`));
    for (;;) {
      const channel = onChannelClose(await session.createChannel(), () => undefined);
      try {
        await channel.assertQueue(queue, GROUP_QUEUE);
        // Bind last: a bound queue with no consumer would make requests time out, where they should
        // fail with NoRespondersError.
        const { consumerTag } = await channel.consume(queue, take, { noAck: true });
        await channel.bindQueue(queue, this.exchange, toBindingKey(pattern));
        subscription.detach = async () => {
          await drain(channel, queue);
          await channel.cancel(consumerTag);
          await channel.close();
        };
        return;
      } catch (error) {
        if (replyCode(error) !== NOT_FOUND) throw error;
        await session.withAdminChannel((admin) => admin.assertExchange(this.exchange, "topic"));
      }
    }
  }

  private dispatch(message: Message): void {
    const packet = toPacket(message);
    for (const [pattern, subscriptions] of this.ungrouped) {
      if (!matchesSubject(pattern, packet.subject)) continue;
      for (const { receive } of subscriptions) receive(packet);
    }
  }
}

/** Waits until what a queue has been given so far has come through its consumer's channel. */
async function drain(channel: Channel, queue: string): Promise<void> {
  await channel.checkQueue(queue);
  await barrier(channel);
}
