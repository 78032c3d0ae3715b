import { createHash } from "node:crypto";
import {
  noReplyError,
  noRespondersError,
  type Packet,
  type PubSub,
  systemClock,
} from "@longship/bus-core/transport";
import type { Calls } from "../client/calls.js";
import type { Line, Rider } from "../client/line.js";
import type { Script } from "../client/script.js";
import { fromFrame, replySubject } from "./frames.js";
import { Outbox } from "./outbox.js";
import * as scripts from "./scripts.js";

interface Subscription {
  readonly number: number;
  readonly pattern: string;
  /** A digest of the group's name, or "". */
  readonly group: string;
  readonly receive: (packet: Packet) => void;
}

export class RedisPubSub implements PubSub, Rider {
  readonly outbox: Outbox;
  /** Those that should be in the routes. */
  private readonly joined = new Set<Subscription>();
  /** Those too that have left, until their last packet has come. */
  private readonly receivers = new Map<number, Subscription>();
  private readonly requests = new Map<string, (outcome: Packet | Error) => void>();
  private numbers = 0;

  constructor(private readonly line: Line) {
    this.outbox = new Outbox(line);
    line.riders.add(this);
  }

  async publish(packet: Packet): Promise<void> {
    this.outbox.add(packet);
    const { backlog } = this.outbox;
    if (backlog) await backlog;
  }

  async subscribe(pattern: string, group: string | undefined, receive: (packet: Packet) => void) {
    const subscription = { number: ++this.numbers, pattern, group: digestOf(group), receive };
    this.joined.add(subscription);
    this.receivers.set(subscription.number, subscription);
    try {
      await this.tell(scripts.join, subscription);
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
      const replyTo = replySubject(this.line.calls.session.id, ++this.numbers);
      const end = (outcome: Packet | Error) => {
        this.requests.delete(replyTo);
        cancel();
        if (outcome instanceof Error) reject(outcome);
        else resolve(outcome);
      };
      this.outbox.add({ ...packet, replyTo }, (heard) => {
        if (heard !== true) end(heard || noRespondersError(subject));
      });
      const cancel = systemClock.setTimer(timeout, () => end(noReplyError(subject, timeout)));
      this.requests.set(replyTo, end);
    });
  }

  async board(calls: Calls): Promise<void> {
    calls.session.listener.listen((_, frame) => this.receive(frame), { sharded: true });
    await calls.tellListener("ssubscribe", this.line.settings.layout.inboxes + calls.session.id);
    await this.rejoin();
  }

  /** The routes can vanish under a live connection, by a FLUSHALL or an eviction. */
  tend(): void {
    const [oldest] = this.joined;
    if (!oldest) return;
    this.tell(scripts.has, oldest)
      .then((there) => (there ? undefined : this.rejoin()))
      .catch(() => undefined);
  }

  drop(error: Error): void {
    for (const end of this.requests.values()) end(error);
  }

  private async rejoin(): Promise<void> {
    await Promise.all([...this.joined].map((it) => this.tell(scripts.join, it)));
  }

  private async leave(subscription: Subscription): Promise<void> {
    if (!this.joined.delete(subscription)) return;
    try {
      await this.tell(scripts.leave, subscription);
      // Whatever was routed to it is ahead of this answer.
      await this.line.calls.tellListener("ping");
    } finally {
      this.receivers.delete(subscription.number);
    }
  }

  private async tell(script: Script, { number, pattern, group }: Subscription): Promise<unknown> {
    const { routes, inboxes } = this.line.settings.layout;
    const member = `${this.line.calls.session.id}:${number}:${group}`;
    this.outbox.flush();
    return this.line.run(script, routes, inboxes, pattern, member);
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
