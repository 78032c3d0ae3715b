import { z } from "zod";
import { ValidationError } from "../errors.js";
import { quote } from "../names.js";
import { toError } from "./failure.js";
import type { Payload } from "./payload.js";
import type { SizeLimit } from "./size-limit.js";

/** Turns data into bytes and back. Its content type travels with the bytes, and picks the reader. */
export interface Codec {
  /** A media type, such as `"application/protobuf; proto=shop.Order"`. */
  readonly contentType: string;
  /** Throws if the value is not one that it can write. */
  encode(value: unknown): Uint8Array;
  decode(bytes: Uint8Array): unknown;
}

const MEDIA_TYPE = /^[\w.+-]+\/[\w.+-]+(;[ -~]*[!-~])?$/;

export const codecOption = z.custom<Codec>((value) => {
  const codec = value as Partial<Codec> | null;
  const type = codec?.contentType;
  const named = typeof type === "string" && type.length <= 200 && MEDIA_TYPE.test(type);
  return named && typeof codec?.encode === "function" && typeof codec.decode === "function";
}, 'expected { contentType, encode, decode }, with a type such as "application/avro"');

type Pack = (value: unknown, what: string, limit?: SizeLimit) => Payload;

const PACK = Symbol("pack");

/** A codec of ours, which can keep notes on types beside its bytes. */
export function ownCodec(contentType: string, pack: Pack, decode: Codec["decode"]): Codec {
  const encode = (value: unknown) => pack(value, "a value").body;
  return Object.freeze({ contentType, encode, decode, [PACK]: pack });
}

/** `what` names the payload in an error. No codec is asked to write `undefined`. */
export function packWith(codec: Codec, value: unknown, what: string, limit?: SizeLimit): Payload {
  const pack = (codec as { [PACK]?: Pack })[PACK];
  if (pack) return pack(value, what, limit);
  try {
    const bytes = codec.encode(value);
    if (!(bytes instanceof Uint8Array)) throw new TypeError("its `encode` gave no bytes");
    // An encoder may reuse its buffer.
    return { form: { type: codec.contentType }, body: Buffer.from(bytes) };
  } catch (cause) {
    const message = `Cannot send ${what} as ${quote(codec.contentType)}: ${toError(cause).message}`;
    throw new ValidationError(message, { cause });
  }
}

/** A content type without its parameters. */
export function essenceOf(contentType: string): string {
  return contentType.replace(/;.*/s, "").trim().toLowerCase();
}
