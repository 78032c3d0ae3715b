import { createHash } from "node:crypto";
import {
  asUint8Array,
  noRespondersError,
  type Packet,
  PublishBacklog,
  type PubSub,
} from "@longship/bus-core/transport";
import type { Msg } from "nats";
import { headerBlock, headerLine, isNoResponders, readHeaders } from "./client/headers.js";
import type { ReconnectingClient } from "./client/reconnecting-client.js";
import type { Requests } from "./client/requests.js";

/** Bytes that may be published before the server is asked to confirm that it keeps up. */
const BACKLOG = 1024 * 1024;
const PACKET_OVERHEAD = 128;

export class NatsPubSub implements PubSub {
  private readonly backlog = new PublishBacklog(BACKLOG, () => this.client.flush());

  constructor(
    private readonly client: ReconnectingClient,
    private readonly requests: Requests,
  ) {}

  async publish({ subject, headers, body, replyTo }: Packet): Promise<void> {
    this.client.publish(subject, body, toBlock(headers), replyTo);
    this.backlog.add(body.length + PACKET_OVERHEAD);
    if (this.backlog.full) await this.backlog.catchUp();
  }

  async subscribe(
    pattern: string,
    group: string | undefined,
    receive: (packet: Packet) => void,
  ): Promise<() => Promise<void>> {
    let refusal: Error | undefined;
    // The server also sends "no responders" to the `replyTo` of a plain publish. Skip those.
    const onMessage = (message: Msg) => isNoResponders(message) || receive(toPacket(message));
    const subscription = this.client.subscribe(pattern, onMessage, {
      queue: group === undefined ? undefined : queueName(group),
      refused: (error) => (refusal = error),
    });
    try {
      await this.client.flush();
      if (refusal) throw refusal;
    } catch (error) {
      this.client.unsubscribe(subscription);
      throw error;
    }
    return () => this.client.drain(subscription);
  }

  async request({ subject, headers, body }: Packet, timeout: number): Promise<Packet> {
    const request = { subject, headers: toBlock(headers), body };
    const reply = await this.requests.one(request, { timeout });
    if (!isNoResponders(reply)) return toPacket(reply);
    throw noRespondersError(subject);
  }
}

/** A plain name is kept, so that native clients can join the group. Any other text is hashed. */
function queueName(group: string): string {
  if (/^[\w.-]{1,255}$/.test(group) && group !== "_sys_") return group;
  return `~${createHash("sha256").update(group, "utf16le").digest("base64url")}`;
}

function toBlock(headers: Packet["headers"]) {
  let lines = "";
  for (const name of Object.keys(headers)) lines += headerLine(name, headers[name]);
  return headerBlock(lines);
}

function toPacket(message: Msg): Packet {
  return {
    subject: message.subject,
    headers: readHeaders(message),
    body: asUint8Array(message.data),
    replyTo: message.reply || undefined,
  };
}
