import type { z } from "zod";
import type { MessageHandler, Subscription } from "../api.js";
import { type EventDefinition, validate } from "../definitions.js";
import { OverflowError } from "../errors.js";
import { packetSize } from "../limits.js";
import { quote, toToken } from "../names.js";
import type { Packet } from "../ports.js";
import { Bell } from "../runtime/bell.js";
import type { Runtime } from "../runtime/runtime.js";
import { atMost } from "../runtime/signals.js";
import type { Messenger } from "./messenger.js";
import type { subscribeOptions } from "./options.js";
import { isInternalSubject } from "./subject.js";

interface Waiting {
  readonly packet: Packet;
  readonly size: number;
  next?: Waiting;
}

/** Feeds one handler from a bounded buffer, and sends its replies. */
export class Subscriber implements Subscription {
  readonly pattern: string;
  dropped = 0;
  private reportedDrops = 0;
  private head: Waiting | undefined;
  private tail: Waiting | undefined;
  private pending = 0;
  private pendingBytes = 0;
  private running = 0;
  private stopped = false;
  private readonly idle = new Bell();
  private end: Promise<(() => Promise<void>) | undefined> = Promise.resolve(undefined);
  private readonly disown: () => void;

  constructor(
    private readonly runtime: Runtime,
    private readonly messenger: Messenger,
    private readonly definition: EventDefinition,
    private readonly handler: MessageHandler,
    private readonly options: z.output<typeof subscribeOptions>,
  ) {
    this.pattern = definition.name;
    this.disown = runtime.adopt(this);
  }

  async start(group: string | undefined): Promise<void> {
    const { pattern, runtime } = this;
    const wildcardFirst = /^[*>]/.test(pattern);
    const receive = (packet: Packet) => {
      if (!this.stopped && !(wildcardFirst && isInternalSubject(packet.subject))) this.add(packet);
    };
    try {
      await runtime.calls.run(`subscribe to ${quote(pattern)}`, this.options, () => {
        const name = group === undefined ? undefined : groupName(group);
        const subscribed = runtime.link.send((ports) =>
          ports.pubsub.subscribe(pattern, name, receive),
        );
        this.end = subscribed.catch(() => undefined);
        return subscribed;
      });
    } catch (error) {
      void this.unsubscribe();
      throw error;
    }
  }

  async unsubscribe(): Promise<void> {
    this.discard();
    await this.leave();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.unsubscribe();
  }

  /** Takes no more from the broker, and handles what has come already. */
  async drain(grace: number): Promise<void> {
    const finish = async () => {
      await this.leave();
      while (this.running > 0) await this.idle.next();
    };
    await atMost(this.runtime.clock, grace, finish());
    this.drop(this.pending);
    this.discard();
  }

  private async leave(): Promise<void> {
    const ending = this.end;
    this.end = Promise.resolve(undefined);
    // If the broker cannot be told, the connection is gone and the subscription with it.
    await (await ending)?.().catch(() => undefined);
    if (this.running === 0) this.disown();
  }

  private discard(): void {
    this.stopped = true;
    this.head = this.tail = undefined;
    this.pending = this.pendingBytes = 0;
  }

  private add(packet: Packet): void {
    const { concurrency, maxPending, maxPendingBytes } = this.options;
    if (this.running < concurrency) return void this.run(packet);
    const waiting = { packet, size: packetSize(packet) };
    if (this.pending >= maxPending || this.pendingBytes + waiting.size > maxPendingBytes) {
      return this.drop(1);
    }
    this.pending++;
    this.pendingBytes += waiting.size;
    if (this.tail) this.tail.next = waiting;
    else this.head = waiting;
    this.tail = waiting;
  }

  private take(): Packet | undefined {
    const waiting = this.head;
    if (!waiting) return undefined;
    this.head = waiting.next;
    if (!this.head) this.tail = undefined;
    this.pending--;
    this.pendingBytes -= waiting.size;
    return waiting.packet;
  }

  /** The drops of one tick share a report. */
  private drop(count: number): void {
    if (count > 0 && this.dropped === this.reportedDrops) {
      process.nextTick(() => {
        const message = `Dropped ${this.dropped - this.reportedDrops} messages on ${quote(this.pattern)}: the handler fell behind. Raise \`concurrency\` or \`maxPending\`, or use a topic.`;
        this.reportedDrops = this.dropped;
        this.runtime.events.report(new OverflowError(message), this.context());
      });
    }
    this.dropped += count;
  }

  private async run(first: Packet): Promise<void> {
    this.running++;
    for (let packet: Packet | undefined = first; packet; packet = this.take()) {
      await this.handle(packet);
    }
    if (--this.running > 0) return;
    this.idle.ring();
    if (this.stopped) this.disown();
  }

  private async handle(packet: Packet): Promise<void> {
    const { messenger, runtime } = this;
    const { schema } = this.definition;
    const { replyTo } = packet;
    const failed = (error: unknown) => runtime.report(error, this.context());
    let id: string | undefined;
    let handling = false;
    try {
      let message = await messenger.read(packet);
      id = message.id;
      if (schema) {
        const what = `message on ${quote(packet.subject)}`;
        message = { ...message, data: await validate(schema, message.data, what) };
      }
      handling = true;
      const reply = await this.handler(message);
      handling = false;
      if (replyTo !== undefined && reply !== undefined)
        await messenger.reply(replyTo, message, reply);
    } catch (error) {
      runtime.report(error, { ...this.context(), id, handler: handling });
      if (replyTo !== undefined) await messenger.replyWithError(replyTo, error).catch(failed);
    }
  }

  private context() {
    return { source: "subscription", name: this.pattern } as const;
  }
}

/** An ordinary name stays as it is, so that native clients can join the group. */
function groupName(group: string): string {
  return /^[\w.:-]{1,200}$/.test(group) ? group : `~${toToken(group)}`;
}
