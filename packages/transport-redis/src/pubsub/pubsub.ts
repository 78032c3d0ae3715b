import { createHash } from "node:crypto";
import {
  noReplyError,
  noRespondersError,
  type Packet,
  type PubSub,
  systemClock,
} from "@longship/bus-core/transport";
import type { Calls } from "../client/calls.js";
import type { ReconnectingClient, SessionListener } from "../client/client.js";
import type { Script } from "../client/script.js";
import { fromFrame, replySubject } from "./frames.js";
import { PublishBatcher } from "./publish-batcher.js";
import * as scripts from "./scripts.js";

interface Subscription {
  readonly number: number;
  readonly pattern: string;
  /** A digest of the group's name, or "". */
  readonly group: string;
  readonly receive: (packet: Packet) => void;
}

export class RedisPubSub implements PubSub, SessionListener {
  readonly batcher: PublishBatcher;
  /** The subscriptions that should be in the `routes` hash. */
  private readonly joined = new Set<Subscription>();
  /** Those, and any that have unsubscribed but may still have a packet on its way. */
  private readonly receivers = new Map<number, Subscription>();
  private readonly requests = new Map<string, (outcome: Packet | Error) => void>();
  private numbers = 0;

  constructor(private readonly client: ReconnectingClient) {
    this.batcher = new PublishBatcher(client);
    client.listeners.add(this);
  }

  async publish(packet: Packet): Promise<void> {
    this.batcher.add(packet);
    const { backlog } = this.batcher;
    if (backlog) await backlog;
  }

  async subscribe(pattern: string, group: string | undefined, receive: (packet: Packet) => void) {
    const subscription = { number: ++this.numbers, pattern, group: digestOf(group), receive };
    this.joined.add(subscription);
    this.receivers.set(subscription.number, subscription);
    try {
      await this.runFor(scripts.join, subscription);
    } catch (error) {
      // A call that timed out may still run.
      this.leave(subscription).catch(() => undefined);
      throw error;
    }
    return () => this.leave(subscription);
  }

  request(packet: Packet, timeout: number): Promise<Packet> {
    return new Promise((resolve, reject) => {
      const { subject } = packet;
      const replyTo = replySubject(this.client.calls.session.id, ++this.numbers);
      const end = (outcome: Packet | Error) => {
        this.requests.delete(replyTo);
        cancel();
        if (outcome instanceof Error) reject(outcome);
        else resolve(outcome);
      };
      this.batcher.add({ ...packet, replyTo }, (heard) => {
        if (heard !== true) end(heard || noRespondersError(subject));
      });
      const cancel = systemClock.setTimer(timeout, () => end(noReplyError(subject, timeout)));
      this.requests.set(replyTo, end);
    });
  }

  async onConnect(calls: Calls): Promise<void> {
    calls.session.subscriber.listen((_, frame) => this.receive(frame), { sharded: true });
    await calls.sendToSubscriber(
      "ssubscribe",
      this.client.settings.layout.inboxes + calls.session.id,
    );
    await this.rejoin();
  }

  /** The routes can vanish under a live connection, by a FLUSHALL or an eviction. */
  onPing(): void {
    const [oldest] = this.joined;
    if (!oldest) return;
    this.runFor(scripts.has, oldest)
      .then((there) => (there ? undefined : this.rejoin()))
      .catch(() => undefined);
  }

  onDisconnect(error: Error): void {
    for (const end of this.requests.values()) end(error);
  }

  private async rejoin(): Promise<void> {
    await Promise.all([...this.joined].map((it) => this.runFor(scripts.join, it)));
  }

  private async leave(subscription: Subscription): Promise<void> {
    if (!this.joined.delete(subscription)) return;
    try {
      await this.runFor(scripts.leave, subscription);
      // Whatever was routed to it is ahead of this answer.
      await this.client.calls.sendToSubscriber("ping");
    } finally {
      this.receivers.delete(subscription.number);
    }
  }

  private async runFor(script: Script, { number, pattern, group }: Subscription): Promise<unknown> {
    const { routes, inboxes } = this.client.settings.layout;
    const member = `${this.client.calls.session.id}:${number}:${group}`;
    this.batcher.flush();
    return this.client.run(script, routes, inboxes, pattern, member);
  }

  private receive(frame: Buffer): void {
    const { subscription = 0, packet } = fromFrame(frame) ?? {};
    if (!packet) return;
    if (subscription === 0) this.requests.get(packet.subject)?.(packet);
    else this.receivers.get(subscription)?.receive(packet);
  }
}

function digestOf(group: string | undefined): string {
  if (group === undefined) return "";
  return createHash("sha256").update(group, "utf16le").digest("base64url").slice(0, 22);
}
