import { TimeoutError } from "@longship/bus-core";
import {
  noReplyError,
  noRespondersError,
  type Packet,
  PublishBacklog,
  type PubSub,
} from "@longship/bus-core/transport";
import type { Options } from "amqplib";
import type { ReconnectingClient } from "../client/reconnecting-client.js";
import type { Session } from "../client/session.js";
import { type Outgoing, toMessage, toPacket } from "./packets.js";
import { Subscriptions } from "./subscriptions.js";

/** Publishers wait while amqplib holds about this many bytes that the socket has not taken. */
const BACKLOG = 4 * 1_048_576;

export class AmqpPubSub implements PubSub {
  private readonly subscriptions: Subscriptions;
  private readonly backlog = new PublishBacklog(BACKLOG, () =>
    this.client.call((session) => session.flush()),
  );

  constructor(
    private readonly client: ReconnectingClient,
    private readonly exchange: string,
  ) {
    this.subscriptions = new Subscriptions(client, exchange);
  }

  async publish(packet: Packet): Promise<void> {
    const message = toMessage(this.exchange, packet);
    const session = this.client.current();
    if (session.blocked === undefined) this.send(session, message);
    else await this.whenUnblocked(message);
    if (this.backlog.full) await this.backlog.catchUp();
  }

  subscribe(pattern: string, group: string | undefined, receive: (packet: Packet) => void) {
    return this.subscriptions.add(pattern, group, receive);
  }

  async request(packet: Packet, timeout: number): Promise<Packet> {
    const message = toMessage(this.exchange, packet);
    let forget: (() => void) | undefined;
    let over = false;
    const sendRequest = async (session: Session) => {
      while (session.blocked !== undefined && !session.ended.aborted)
        await session.unblocked.wait();
      return new Promise<Packet>((resolve, reject) => {
        if (over) return;
        forget = session.replies.expect(
          (reply) => (reply ? resolve(toPacket(reply)) : reject(noRespondersError(packet.subject))),
          (requestProperties) => this.send(session, message, requestProperties),
        );
      });
    };
    try {
      return await this.client.call(sendRequest, timeout);
    } catch (error) {
      if (!(error instanceof TimeoutError) || !forget) throw error;
      throw noReplyError(packet.subject, timeout);
    } finally {
      over = true;
      forget?.();
    }
  }

  private send(session: Session, message: Outgoing, more?: Options.Publish): void {
    const { exchange, key, body, properties } = message;
    // A spread here would double the time that it takes to encode the properties.
    session.publishChannel.publish(exchange, key, body, Object.assign(properties, more));
    this.backlog.add(body.length + 256);
  }

  /**
   * Waits to publish until the broker unblocks. A message written to a blocked connection is
   * neither sent nor refused, and could still be delivered after its call had timed out.
   */
  private async whenUnblocked(message: Outgoing): Promise<void> {
    const over = new AbortController();
    await this.client
      .call(async (session) => {
        while (session.blocked !== undefined && !over.signal.aborted) {
          await session.unblocked.wait(over.signal);
        }
        if (!over.signal.aborted) this.send(session, message);
      })
      .finally(() => over.abort());
  }
}
