/** Converts between packets and AMQP messages, with AMQP's own properties wherever it has one. */
import type { Packet } from "@longship/bus-core/transport";
import type { Message, Options } from "amqplib";
import { toRoutingKey, toSubject } from "./subjects.js";

const CONTENT_TYPE = "Content-Type";
/** The header for a packet's `replyTo`, which is a subject. AMQP's own `reply-to` names a queue. */
const REPLY_SUBJECT = "Longship-Reply-To";
/**
 * Headers that AMQP cannot carry go as JSON before the body. This header has that JSON's length.
 */
const WRAPPED = "Longship-Headers-Length";
/** The prefix of a reply subject that encodes an AMQP `reply-to` and `correlation-id`. */
const REPLY = "_INBOX.amqp.";

const LONGEST_NAME = 255;
/** amqplib encodes all properties in 64 KiB. */
const LONGEST_TABLE = 60_000;

export interface Outgoing {
  readonly exchange: string;
  readonly key: string;
  readonly body: Buffer;
  readonly properties: Options.Publish;
}

export function toBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function toMessage(exchange: string, packet: Packet): Outgoing {
  const { subject, replyTo } = packet;
  let headers: Record<string, string | number> = {};
  let body = toBuffer(packet.body);
  let contentType: string | undefined;
  if (fitsTable(packet.headers)) ({ [CONTENT_TYPE]: contentType, ...headers } = packet.headers);
  else {
    const json = Buffer.from(JSON.stringify(packet.headers));
    headers[WRAPPED] = json.length;
    body = Buffer.concat([json, body]);
  }
  if (replyTo !== undefined) headers[REPLY_SUBJECT] = replyTo;
  const [queue, correlationId] = replyAddress(subject);
  const properties = { headers, contentType, correlationId };
  if (queue === undefined) return { exchange, key: toRoutingKey(subject), body, properties };
  return { exchange: "", key: queue, body, properties };
}

export function toPacket({ fields, properties, content }: Message): Packet {
  const table: Record<string, unknown> = properties.headers ?? {};
  const { [REPLY_SUBJECT]: replySubject, [WRAPPED]: length, ...given } = table;
  const wrapped = typeof length === "number" ? unwrap(content, length) : undefined;
  const headers: Record<string, string> = {};
  if (properties.contentType) headers[CONTENT_TYPE] = asText(properties.contentType);
  for (const [name, value] of Object.entries(wrapped ?? given)) headers[name] = asText(value);
  let replyTo = typeof replySubject === "string" ? replySubject : undefined;
  if (properties.replyTo) {
    const parts = [properties.replyTo, properties.correlationId ?? ""].map(asText);
    replyTo = REPLY + parts.map((part) => Buffer.from(part).toString("base64url")).join(".");
  }
  const body = wrapped ? content.subarray(length as number) : content;
  return { subject: toSubject(fields.routingKey), headers, body, replyTo };
}

/**
 * Whether the headers can be sent as AMQP headers. RabbitMQ treats `CC` and `BCC` as extra routing
 * keys, and a header's name or a property is limited to 255 bytes.
 */
function fitsTable(headers: Packet["headers"]): boolean {
  let size = 0;
  for (const [name, value] of Object.entries(headers)) {
    if (name === "CC" || name === "BCC" || name.length > LONGEST_NAME) return false;
    if (name === CONTENT_TYPE && value.length > LONGEST_NAME) return false;
    size += name.length + value.length + 6;
  }
  return size <= LONGEST_TABLE;
}

function unwrap(content: Buffer, length: number): object | undefined {
  try {
    const headers: unknown = JSON.parse(content.toString("utf8", 0, length));
    return typeof headers === "object" && headers !== null ? headers : undefined;
  } catch {
    return undefined;
  }
}

function replyAddress(subject: string): (string | undefined)[] {
  if (!subject.startsWith(REPLY)) return [];
  const parts = subject.slice(REPLY.length).split(".");
  return parts.map((part) => Buffer.from(part, "base64url").toString() || undefined);
}

/** A plain client's header may hold any AMQP value. */
function asText(value: unknown): string {
  if (typeof value === "string") return value;
  if (Buffer.isBuffer(value) || typeof value === "bigint") return value.toString();
  return JSON.stringify(value, (_, part: unknown) =>
    typeof part === "bigint" ? part.toString() : part,
  );
}
