import type { Channel, Message, Options } from "amqplib";

/** RabbitMQ's name for replies that go straight to the channel which asked, through no queue. */
const DIRECT_REPLY = "amq.rabbitmq.reply-to";

/** Gets each reply, or nothing if the question reached no queue. */
type Listener = (reply: Message | undefined) => void;

/** Matches replies to what was asked on one channel. */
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

  /** Calls `publish` with the properties of a question. The returned function stops listening. */
  expect(listener: Listener, publish: (properties: Options.Publish) => void): () => void {
    const correlationId = String(++this.requests);
    publish({ mandatory: true, replyTo: DIRECT_REPLY, correlationId });
    this.listeners.set(correlationId, listener);
    return () => this.listeners.delete(correlationId);
  }
}
