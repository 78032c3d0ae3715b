import { ValidationError } from "../errors.js";
import { type Codec, ownCodec } from "./codec.js";
import { LONE_SURROGATE } from "./json.js";
import { decodePayload, encodePayload, type PayloadForm } from "./payload.js";

export const JSON_TYPE = "application/json";
const BYTES_TYPE = "application/octet-stream";
const TEXT_TYPE = "text/plain; charset=utf-8";

/** The default: bytes travel raw, and other values as plain JSON. */
export const jsonCodec: Codec = ownCodec(JSON_TYPE, encodePayload, (body) =>
  decodePayload({ body }),
);

/** Takes only text, and sends it as UTF-8 with no quotes. */
export const textCodec: Codec = ownCodec(
  TEXT_TYPE,
  (value, what, limit) => {
    if (typeof value === "string") limit?.check(value.length, what);
    if (typeof value === "string" && !LONE_SURROGATE.test(value)) {
      return { form: { type: TEXT_TYPE }, body: Buffer.from(value) };
    }
    throw new ValidationError(`Cannot send ${what} as text: data is not valid Unicode text.`);
  },
  (bytes) => readText(bytes, TEXT_TYPE),
);

/** Takes only bytes, and gives a body with no content type as it is. */
export const bytesCodec: Codec = ownCodec(
  BYTES_TYPE,
  (value, what, limit) => {
    if (value instanceof Uint8Array) return encodePayload(value, what, limit);
    throw new ValidationError(`Cannot send ${what} as bytes: data is not a Uint8Array.`);
  },
  (bytes) => new Uint8Array(bytes),
);

export function contentTypeOf(form: PayloadForm | undefined): string {
  return form?.type ?? (form?.as || form?.object ? BYTES_TYPE : JSON_TYPE);
}

/** Throws for a charset that is unknown, or that the bytes are not in. */
export function readText(bytes: Uint8Array, contentType: string): string {
  const charset = /;\s*charset="?([\w-]+)/i.exec(contentType)?.[1];
  return new TextDecoder(charset, { fatal: true, ignoreBOM: true }).decode(bytes);
}
