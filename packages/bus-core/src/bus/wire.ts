/**
 * A message as a packet. The body is the data and nothing else, and ordinary headers stay as they
 * are, so that a native client sees what it expects. The rest travels in `Longship-` headers.
 */
import { z } from "zod";
import { contentTypeOf, JSON_TYPE } from "../codec/built-in.js";
import { failure } from "../codec/failure.js";
import type { HeaderPairs } from "../codec/headers.js";
import { type Payload, payloadForm } from "../codec/payload.js";
import { FormatError } from "../errors.js";
import { uuid } from "../ids.js";
import { metadataFields } from "../middleware/metadata.js";
import type { Packet } from "../ports.js";

const ID = "Longship-Id";
const LINEAGE = [
  ["correlationId", "Longship-Correlation-Id"],
  ["causationId", "Longship-Causation-Id"],
] as const;
const EXTRAS = "Longship-Extras";
const CONTENT_TYPE = "Content-Type";

/** A header of any other name travels in the extras, since a broker or its clients may reserve it. */
const PLAIN_NAME = /^(?!nats-|longship-|(content-type|status|description|__proto__)$)[\w-]+$/i;
const PLAIN_VALUE = /^[!-~]([ -~]*[!-~])?$/;

/** What does not fit an ordinary header, as JSON. */
const extras = z.object({
  ...metadataFields,
  form: payloadForm.optional(),
  failure: failure.optional(),
});
type Extras = z.output<typeof extras>;
export type Envelope = Omit<Extras, "form">;

export function toPacket(
  subject: string,
  id: string,
  envelope: Envelope,
  payload: Payload,
): Packet {
  const { form, body } = payload;
  const headers: Record<string, string> = { [ID]: id, [CONTENT_TYPE]: contentTypeOf(form) };
  let extra: Extras | undefined;
  if (form && !saysOnlyType(form)) extra = { form };
  if (envelope.failure) (extra ??= {}).failure = envelope.failure;
  for (const [field, name] of LINEAGE) {
    const value = envelope[field];
    if (value === undefined) continue;
    if (PLAIN_VALUE.test(value)) headers[name] = value;
    else (extra ??= {})[field] = value;
  }
  for (const [name, value] of envelope.headers ?? []) {
    if (PLAIN_NAME.test(name) && PLAIN_VALUE.test(value)) headers[name] = value;
    else ((extra ??= {}).headers ??= []).push([name, value]);
  }
  if (extra) headers[EXTRAS] = asciiJson(extra);
  return { subject, headers, body };
}

export function fromPacket(packet: Packet): { id: string; envelope: Envelope; payload: Payload } {
  const { [ID]: id, [EXTRAS]: json, [CONTENT_TYPE]: type = JSON_TYPE } = packet.headers;
  const { form, ...envelope } = json === undefined ? {} : parseExtras(json);
  let plain: HeaderPairs | undefined;
  for (const name of Object.keys(packet.headers)) {
    const ours = name.startsWith("Longship-") || (name === CONTENT_TYPE && id !== undefined);
    if (!ours) (plain ??= []).push([name, packet.headers[name] ?? ""]);
  }
  if (plain) envelope.headers = [...plain, ...(envelope.headers ?? [])];
  for (const [field, name] of LINEAGE) envelope[field] ??= packet.headers[name];
  const payload = { form: form ?? (type === JSON_TYPE ? undefined : { type }), body: packet.body };
  return { id: id ?? uuid(), envelope, payload };
}

function saysOnlyType({ as, types, object, type }: NonNullable<Payload["form"]>): boolean {
  return type !== undefined && !as && !types && object === undefined;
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
