import type { Channel, Message, Options } from "amqplib";

/** RabbitMQ's Direct Reply-to: replies go straight to the requesting channel, through no queue. */
const DIRECT_REPLY = "amq.rabbitmq.reply-to";

/** Called with each reply, or with undefined if the request was routed to no queue. */
type Listener = (reply: Message | undefined) => void;

/** Matches replies to the requests that were published on one channel, by correlation id. */
export class Replies {
  private readonly listeners = new Map<unknown, Listener>();
  private requests = 0;

  constructor(private readonly channel: Channel) {}

  async open(): Promise<void> {
    const listenerOf = (message: Message) => this.listeners.get(message.properties.correlationId);
    this.channel.on("return", (message: Message) => listenerOf(message)?.(undefined));
    const receive = (message: Message | null) => message && listenerOf(message)?.(message);
    await this.channel.consume(DIRECT_REPLY, receive, { noAck: true });
  }

  /**
   * Calls `publish` with the properties that a request needs. The returned function stops
   * listening.
   */
  expect(listener: Listener, publish: (properties: Options.Publish) => void): () => void {
    const correlationId = String(++this.requests);
    publish({ mandatory: true, replyTo: DIRECT_REPLY, correlationId });
    this.listeners.set(correlationId, listener);
    return () => this.listeners.delete(correlationId);
  }
}
