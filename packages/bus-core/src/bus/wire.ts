/**
 * A message as a packet. The body is the data and nothing else, and ordinary headers stay as they
 * are, so that a native client sees what it expects. The rest travels in `Longship-` headers.
 */
import { isUtf8 } from "node:buffer";
import { z } from "zod";
import { failure } from "../codec/failure.js";
import { type HeaderPairs, headerPairs } from "../codec/headers.js";
import { asBuffer, decodePayload, type Payload, payloadForm } from "../codec/payload.js";
import { FormatError } from "../errors.js";
import { uuid } from "../ids.js";
import type { Packet } from "../ports.js";

const ID = "Longship-Id";
const CORRELATION_ID = "Longship-Correlation-Id";
const EXTRAS = "Longship-Extras";
const CONTENT_TYPE = "Content-Type";
const JSON_TYPE = "application/json";
const BYTES_TYPE = "application/octet-stream";

const PLAIN_NAME = /^(?!nats-|longship-|(content-type|status|description|__proto__)$)[\w-]+$/i;
const PLAIN_VALUE = /^[!-~]([ -~]*[!-~])?$/;

/** What does not fit an ordinary header, as JSON. */
const extras = z.object({
  form: payloadForm.optional(),
  headers: headerPairs.optional(),
  correlationId: z.string().optional(),
  failure: failure.optional(),
});
type Extras = z.output<typeof extras>;

export interface Envelope extends Omit<Extras, "form"> {
  readonly id: string;
}

export function toPacket(subject: string, envelope: Envelope, { form, body }: Payload): Packet {
  const headers: Record<string, string> = {
    [ID]: envelope.id,
    [CONTENT_TYPE]: form?.as || form?.object ? BYTES_TYPE : JSON_TYPE,
  };
  const extra: Extras = {};
  if (form) extra.form = form;
  if (envelope.failure) extra.failure = envelope.failure;
  if (envelope.correlationId !== undefined) {
    if (PLAIN_VALUE.test(envelope.correlationId)) headers[CORRELATION_ID] = envelope.correlationId;
    else extra.correlationId = envelope.correlationId;
  }
  for (const [name, value] of envelope.headers ?? []) {
    if (PLAIN_NAME.test(name) && PLAIN_VALUE.test(value)) headers[name] = value;
    else (extra.headers ??= []).push([name, value]);
  }
  if (Object.keys(extra).length > 0) headers[EXTRAS] = asciiJson(extra);
  return { subject, headers, body };
}

export function fromPacket(packet: Packet): { envelope: Envelope; payload: Payload } {
  const id = packet.headers[ID];
  const json = packet.headers[EXTRAS];
  const extra = json === undefined ? {} : parseExtras(json);
  const headers: HeaderPairs = [];
  for (const name of Object.keys(packet.headers)) {
    const ours = name.startsWith("Longship-") || (name === CONTENT_TYPE && id !== undefined);
    if (!ours) headers.push([name, packet.headers[name] ?? ""]);
  }
  return {
    envelope: {
      id: id ?? uuid(),
      headers: extra.headers ? [...headers, ...extra.headers] : headers,
      correlationId: extra.correlationId ?? packet.headers[CORRELATION_ID],
      failure: extra.failure,
    },
    payload: { form: extra.form, body: packet.body },
  };
}

/** The data of a packet from another client: by its content type, else JSON, else text, else bytes. */
export function readForeign({ headers, body }: Packet): unknown {
  const type = (headers[CONTENT_TYPE] ?? headers["content-type"])?.split(";")[0]?.trim();
  if (body.length === 0) return undefined;
  if (type === JSON_TYPE) return decodePayload({ body });
  if (type === BYTES_TYPE || !isUtf8(body)) return new Uint8Array(body);
  const text = asBuffer(body).toString();
  try {
    return type?.startsWith("text/") ? text : JSON.parse(text);
  } catch {
    return text;
  }
}

export function isForeign(packet: Packet): boolean {
  return packet.headers[ID] === undefined;
}

function asciiJson(value: object): string {
  return JSON.stringify(value).replace(
    /[^ -~]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

function parseExtras(json: string): Extras {
  try {
    return extras.parse(JSON.parse(json));
  } catch (cause) {
    throw new FormatError(`Cannot read the ${EXTRAS} header of a message.`, { cause });
  }
}
