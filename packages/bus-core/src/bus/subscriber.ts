import { AsyncLocalStorage } from "node:async_hooks";
import type { z } from "zod";
import type { Message, MessageHandler, Subscription } from "../api.js";
import { OverflowError } from "../errors.js";
import { packetSize } from "../limits.js";
import { type Forward, forwarder } from "../middleware/forward.js";
import { quote, toToken } from "../names.js";
import { parseOptions } from "../options.js";
import type { Packet } from "../ports.js";
import type { Runtime } from "../runtime/runtime.js";
import { waitAtMost } from "../util/abort.js";
import { Condition } from "../util/condition.js";
import type { MessageDefinition } from "./contracts.js";
import { type Messenger, templateOf } from "./messenger.js";
import { type CloseOptions, closeOptions, type subscribeOptions } from "./options.js";
import { Reply } from "./reply.js";
import { checkPattern, isInternalSubject } from "./subject.js";
import { fill } from "./template.js";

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
  private busy = 0;
  private stopped = false;
  private draining: "no" | "under way" | "over" = "no";
  private readonly idle = new Condition();
  private end: Promise<(() => Promise<void>) | undefined> = Promise.resolve(undefined);
  private readonly unregister: () => void;
  private readonly forward: Forward | undefined;

  constructor(
    private readonly runtime: Runtime,
    private readonly messenger: Messenger,
    private readonly contract: MessageDefinition,
    private readonly group: string | undefined,
    private readonly handler: MessageHandler,
    private readonly options: z.output<typeof subscribeOptions>,
  ) {
    this.pattern = fill(contract, options.params, "*");
    checkPattern(this.pattern);
    this.forward = options.forward && forwarder(runtime.bus, options.forward, contract.parts);
    this.unregister = runtime.drainOnClose(this);
  }

  get running(): boolean {
    return !this.stopped && this.draining === "no" && this.runtime.connected;
  }

  async start(): Promise<void> {
    const { pattern, group, runtime } = this;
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
    await this.endSubscription();
  }

  async close(options?: CloseOptions): Promise<void> {
    await this.drain(parseOptions(closeOptions, options, "close").grace ?? this.runtime.timeout);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.unsubscribe();
  }

  /** Takes no more from the broker, and handles what has come already. */
  async drain(grace: number): Promise<void> {
    if (this.draining === "no") this.draining = "under way";
    const finish = async () => {
      await this.endSubscription();
      while (this.busy > 0 && this.draining !== "over") await this.idle.wait();
    };
    await waitAtMost(this.runtime.clock, grace, finish());
    this.draining = "over";
    this.idle.notifyAll();
    this.drop(this.pending);
    this.discard();
  }

  private async endSubscription(): Promise<void> {
    const ending = this.end;
    this.end = Promise.resolve(undefined);
    // If the broker cannot be told, the connection is gone and the subscription with it.
    await (await ending)?.().catch(() => undefined);
    if (this.busy === 0) this.unregister();
  }

  private discard(): void {
    this.stopped = true;
    this.head = this.tail = undefined;
    this.pending = this.pendingBytes = 0;
  }

  private add(packet: Packet): void {
    const { concurrency, maxPending, maxPendingBytes } = this.options;
    if (this.busy < concurrency) return void this.run(packet);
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
    this.busy++;
    for (let packet: Packet | undefined = first; packet; packet = this.take()) {
      await this.handle(packet);
    }
    if (--this.busy > 0) return;
    this.idle.notifyAll();
    if (this.stopped) this.unregister();
  }

  private async handle(packet: Packet): Promise<void> {
    const { messenger, runtime, contract } = this;
    const { replyTo } = packet;
    let message: Message<unknown, string> | undefined;
    let handling = false;
    try {
      message = await messenger.read(packet, contract);
      handling = true;
      const { result, resume } = runtime.chain.handles
        ? await this.intercept(message)
        : { result: await this.call(message), resume: undefined };
      handling = false;
      if (replyTo === undefined || result === undefined) return;
      const request = message;
      const send = () => messenger.reply(replyTo, contract, request, result);
      await (resume ? resume(send) : send());
    } catch (error) {
      runtime.report(error, { ...this.context(), id: message?.id, handler: handling });
      if (replyTo === undefined) return;
      await messenger
        .replyWithError(replyTo, message, error)
        .catch((failure: unknown) => runtime.report(failure, this.context()));
    }
  }

  /** Middleware may change the reply, so that is sent afterwards, but in the handler's async context. */
  private async intercept(message: Message<unknown, string>) {
    const { subject: name, params, replyTo, ...shared } = message;
    const kind = replyTo === undefined ? "message" : "request";
    const about = { kind, name, template: templateOf(this.contract), group: this.group } as const;
    let resume: ReturnType<typeof AsyncLocalStorage.snapshot> | undefined;
    const result = await this.runtime.chain.handle({ ...about, ...shared, attempt: 1 }, () => {
      if (replyTo !== undefined) resume = AsyncLocalStorage.snapshot();
      return this.call(message);
    });
    return { result, resume };
  }

  private call(message: Message<unknown, string>): unknown {
    const { forward } = this;
    if (!forward) return this.handler(message);
    return Promise.resolve(this.handler(message)).then(async (result) => {
      const { id, correlationId, params } = message;
      const from = { identity: `${this.pattern} ${this.group ?? ""} ${id}`, correlationId, params };
      await forward(result instanceof Reply ? result.data : result, from);
      return result;
    });
  }

  private context() {
    return { source: "subscription", name: this.pattern } as const;
  }
}

/** An ordinary name stays as it is, so that native clients can join the group. */
function groupName(group: string): string {
  return /^[\w.:-]{1,200}$/.test(group) ? group : `~${toToken(group)}`;
}
