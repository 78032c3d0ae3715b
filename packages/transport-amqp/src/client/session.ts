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
import { toLongshipError } from "./errors.js";
import { Replies } from "./replies.js";

/** Every channel reports why the broker closed it, and an error that nobody hears would be thrown. */
export function onChannelClose<C extends Channel>(channel: C, closed: (error?: Error) => void): C {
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
  readonly unblocked = new Condition();
  /** Publishes what is not kept. */
  publishChannel!: Channel;
  /** Publishes to queues. */
  confirmChannel!: ConfirmChannel;
  /** Consumes for subscriptions. */
  consumeChannel!: Channel;
  replies!: Replies;
  private publishing!: ChannelModel;
  private consuming!: ChannelModel;
  private adminChannel: Channel | undefined;
  private lastAdminCall: Promise<unknown> = Promise.resolve();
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
    [this.publishing, this.consuming] = await Promise.all([
      connect("publishing"),
      connect("consuming"),
    ]);
    this.publishing.on("blocked", (reason: string) => (this.blocked = reason));
    this.publishing.on("unblocked", () => {
      this.blocked = undefined;
      this.unblocked.notifyAll();
    });
    // A channel that goes with its connection gives no reason, and the connection's comes next.
    const endOnError = <C extends Channel>(channel: C) =>
      onChannelClose(channel, (why) => why && this.end(why));
    [this.publishChannel, this.confirmChannel, this.consumeChannel] = await Promise.all([
      this.publishing.createChannel().then(endOnError),
      this.publishing.createConfirmChannel().then(endOnError),
      this.consuming.createChannel().then(endOnError),
    ]);
    this.replies = new Replies(this.publishChannel);
    await Promise.all([
      this.replies.open(),
      this.consumeChannel.assertQueue(this.inbox, { exclusive: true, durable: false }),
      this.listen(this.inbox, (message) => this.receivers.get(message.fields.exchange)?.(message)),
    ]);
  }

  /** Consumes without acks, and gives the consumer's tag. The session ends if the queue goes. */
  async listen(queue: string, receive: (message: Message) => void): Promise<string> {
    const gone = () => this.end(new Error(`${queue} was deleted`));
    const take = (message: Message | null) => (message ? receive(message) : gone());
    return (await this.consumeChannel.consume(queue, take, { noAck: true })).consumerTag;
  }

  /** A new channel beside the workers'. */
  createChannel(): Promise<Channel> {
    return this.consuming.createChannel();
  }

  /** Lends a connection that is dropped once `work` ends, with any call that still hangs on it. */
  withOwnConnection<T>(work: (connection: ChannelModel) => Promise<T>): Promise<T> {
    return withAbortScope([this.ended], async ({ signal }) =>
      work(await this.dial("declaring", signal)),
    );
  }

  /** Runs what the broker may refuse. A refusal closes its channel, so these have one to themselves. */
  withAdminChannel<T>(work: (channel: Channel) => Promise<T>): Promise<T> {
    const result = this.lastAdminCall.then(async () => {
      this.adminChannel ??= onChannelClose(
        await this.createChannel(),
        () => (this.adminChannel = undefined),
      );
      return work(this.adminChannel);
    });
    this.lastAdminCall = result.catch(() => undefined);
    return result;
  }

  /** Waits until the broker has routed what was published, unless it is taking nothing. */
  async flush(): Promise<void> {
    if (this.blocked === undefined) await barrier(this.publishChannel);
  }

  /** Says goodbye, once what was sent is in. `end` still has to follow. */
  async closeGracefully(): Promise<void> {
    await this.flush();
    await Promise.all([this.publishing.close(), this.consuming.close()]);
  }

  end(error: unknown = new Error("closed")): void {
    if (this.ended.aborted) return;
    this.ending.abort(toLongshipError(error));
    this.unblocked.notifyAll();
  }

  private dial(role: string, signal: AbortSignal): Promise<ChannelModel> {
    return dial(this.address, this.tls, role, signal);
  }
}
