/**
 * One stay on the broker: two connections, and the channels that are always open on them. When any
 * of these fails, all of it ends, and the line starts a new session.
 *
 * A broker that is short of memory or disk stops reading from connections that publish. So all that
 * publishes is on one connection, and workers, who drain the broker, are on the other.
 */
import { randomUUID } from "node:crypto";
import { Condition, sharedAbortController, withAbortScope } from "@longship/bus-core/transport";
import type { Channel, ChannelModel, ConfirmChannel, Message } from "amqplib";
import type { Address, Settings } from "../options.js";
import { dial } from "./dial.js";
import { translate } from "./errors.js";
import { Replies } from "./replies.js";

/** Every channel reports why the broker closed it, and an error that nobody hears would be thrown. */
export function heed<C extends Channel>(channel: C, closed: (error?: Error) => void): C {
  let reason: Error | undefined;
  return channel.on("error", (error: Error) => (reason = error)).on("close", () => closed(reason));
}

/** Resolves once the broker's side of a channel has dealt with all that came to it before. */
export function barrier(channel: Channel): Promise<unknown> {
  return channel.prefetch(0);
}

export class Session {
  /** A queue that lasts as long as the session, for its subscriptions and its roll calls. */
  readonly inbox = `longship.inbox.${randomUUID()}`;
  /** What handles the inbox's messages, by the exchange that they came through. */
  readonly receivers = new Map<string, (message: Message) => void>();
  /** Why the broker takes no publishes now. */
  blocked: string | undefined;
  /** Rings when publishing may have become possible, or the session has ended. */
  readonly eased = new Condition();
  /** Publishes what is not kept. */
  messages!: Channel;
  /** Publishes to queues. */
  items!: ConfirmChannel;
  /** Consumes for subscriptions. */
  listening!: Channel;
  replies!: Replies;
  private outward!: ChannelModel;
  private inward!: ChannelModel;
  private spare: Channel | undefined;
  private asking: Promise<unknown> = Promise.resolve();
  private readonly ending = sharedAbortController();
  /** Aborts with the error that ended the session. */
  readonly ended: AbortSignal = this.ending.signal;

  constructor(
    private readonly address: Address,
    private readonly tls: Settings["tls"],
  ) {}

  async open(): Promise<void> {
    const connect = async (role: string) =>
      (await this.dial(role, this.ended)).on("close", (error?: Error) => this.end(error));
    [this.outward, this.inward] = await Promise.all([connect("publishing"), connect("consuming")]);
    this.outward.on("blocked", (reason: string) => (this.blocked = reason));
    this.outward.on("unblocked", () => {
      this.blocked = undefined;
      this.eased.notifyAll();
    });
    // A channel that goes with its connection gives no reason, and the connection's comes next.
    const vital = <C extends Channel>(channel: C) => heed(channel, (why) => why && this.end(why));
    [this.messages, this.items, this.listening] = await Promise.all([
      this.outward.createChannel().then(vital),
      this.outward.createConfirmChannel().then(vital),
      this.inward.createChannel().then(vital),
    ]);
    this.replies = new Replies(this.messages);
    await Promise.all([
      this.replies.open(),
      this.listening.assertQueue(this.inbox, { exclusive: true, durable: false }),
      this.listen(this.inbox, (message) => this.receivers.get(message.fields.exchange)?.(message)),
    ]);
  }

  /** Consumes without acks, and gives the consumer's tag. The session ends if the queue goes. */
  async listen(queue: string, receive: (message: Message) => void): Promise<string> {
    const gone = () => this.end(new Error(`${queue} was deleted`));
    const take = (message: Message | null) => (message ? receive(message) : gone());
    return (await this.listening.consume(queue, take, { noAck: true })).consumerTag;
  }

  /** A new channel beside the workers'. */
  channel(): Promise<Channel> {
    return this.inward.createChannel();
  }

  /** Lends a connection that is dropped once `work` ends, with any call that still hangs on it. */
  apart<T>(work: (connection: ChannelModel) => Promise<T>): Promise<T> {
    return withAbortScope([this.ended], async ({ signal }) =>
      work(await this.dial("declaring", signal)),
    );
  }

  /** Runs what the broker may refuse. A refusal closes its channel, so these have one to themselves. */
  ask<T>(work: (channel: Channel) => Promise<T>): Promise<T> {
    const asked = this.asking.then(async () => {
      this.spare ??= heed(await this.channel(), () => (this.spare = undefined));
      return work(this.spare);
    });
    this.asking = asked.catch(() => undefined);
    return asked;
  }

  /** Waits until the broker has routed what was published, unless it is taking nothing. */
  async flush(): Promise<void> {
    if (this.blocked === undefined) await barrier(this.messages);
  }

  /** Says goodbye, once what was sent is in. `end` still has to follow. */
  async leave(): Promise<void> {
    await this.flush();
    await Promise.all([this.outward.close(), this.inward.close()]);
  }

  end(error: unknown = new Error("closed")): void {
    if (this.ended.aborted) return;
    this.ending.abort(translate(error));
    this.eased.notifyAll();
  }

  private dial(role: string, signal: AbortSignal): Promise<ChannelModel> {
    return dial(this.address, this.tls, role, signal);
  }
}
