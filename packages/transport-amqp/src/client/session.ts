/**
 * A session is two AMQP connections, and the channels that are always open on them. If any of these
 * fails, the whole session ends, and `ReconnectingClient` opens a new one.
 *
 * There are two connections because a broker with a memory or disk alarm stops reading from those
 * that publish. Everything is published on one, so that workers on the other can still drain it.
 */
import { randomUUID } from "node:crypto";
import { Condition, sharedAbortController, withAbortScope } from "@longship/bus-core/transport";
import type { Channel, ChannelModel, ConfirmChannel, Message } from "amqplib";
import type { Address, Settings } from "../options.js";
import { dial } from "./dial.js";
import { toLongshipError } from "./errors.js";
import { Replies } from "./replies.js";

/**
 * Calls `closed` when the channel closes, with the broker's error if there was one. Every channel
 * needs this, since an "error" event without a listener is thrown.
 */
export function onChannelClose<C extends Channel>(channel: C, closed: (error?: Error) => void): C {
  let reason: Error | undefined;
  return channel.on("error", (error: Error) => (reason = error)).on("close", () => closed(reason));
}

/** A round trip: resolves once the broker has processed all that was sent on the channel before. */
export function barrier(channel: Channel): Promise<unknown> {
  return channel.prefetch(0);
}

export class Session {
  /** The session's exclusive queue. It receives ungrouped subscriptions and control messages. */
  readonly inbox = `longship.inbox.${randomUUID()}`;
  /** What handles the inbox's messages, by the exchange that they came through. */
  readonly receivers = new Map<string, (message: Message) => void>();
  /** While the broker blocks publishers, the reason that it gave. */
  blocked: string | undefined;
  /** Notified when the broker unblocks publishers, and when the session ends. */
  readonly unblocked = new Condition();
  /** Publishes without confirms: pub/sub, requests and control messages. */
  publishChannel!: Channel;
  /** Publishes queue items, with publisher confirms. */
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
    // A channel that closes with its connection has no error. The connection's own error follows.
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

  /** Consumes without acks, and gives the consumer's tag. Deleting the queue ends the session. */
  async listen(queue: string, receive: (message: Message) => void): Promise<string> {
    const gone = () => this.end(new Error(`${queue} was deleted`));
    const take = (message: Message | null) => (message ? receive(message) : gone());
    return (await this.consumeChannel.consume(queue, take, { noAck: true })).consumerTag;
  }

  /** Opens a channel on the consuming connection, which the broker does not block. */
  createChannel(): Promise<Channel> {
    return this.consuming.createChannel();
  }

  /** Runs `work` on a temporary connection, destroyed afterwards with any call that hangs on it. */
  withOwnConnection<T>(work: (connection: ChannelModel) => Promise<T>): Promise<T> {
    return withAbortScope([this.ended], async ({ signal }) =>
      work(await this.dial("declaring", signal)),
    );
  }

  /**
   * Runs operations that the broker may refuse, such as declares and checks. A refusal closes the
   * channel, so they run one at a time on a separate channel, which is reopened as needed.
   */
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

  /** Waits until the broker has routed what was published. Returns at once while it is blocked. */
  async flush(): Promise<void> {
    if (this.blocked === undefined) await barrier(this.publishChannel);
  }

  /** Flushes, then closes both connections with the AMQP handshake. Call `end` afterwards. */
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
