import { gunzipSync, gzipSync } from "node:zlib";
import { z } from "zod";
import { FormatError, PayloadTooLargeError } from "../errors.js";
import { parseOptions } from "../options.js";
import { contentTypeOf, jsonCodec } from "./built-in.js";
import { asBuffer } from "./payload.js";
import { type Codec, codecOption, ownCodec, packWith } from "./codec.js";

export const MAX_UNZIPPED = 64 * 1024 * 1024;

const SUFFIX = /^([^;]*)\+gzip(?=\s*(;|$))/i;
const gzipOptions = z.strictObject({ codec: codecOption, above: z.int().min(0).default(1024) });
const wrapped = new WeakMap<Codec, Codec>();

/**
 * Compresses what `codec` writes, and adds `+gzip` to the content type. Bodies of up to `above`
 * bytes, by default 1,024, are left as they are.
 */
export function gzipCodec(codec = jsonCodec, options?: { above?: number | undefined }): Codec {
  const { above } = parseOptions(gzipOptions, { ...options, codec }, "gzipCodec");
  const inner = withoutGzip(codec);
  const zipping = ownCodec(
    zippedType(inner.contentType),
    (value, what, limit) => {
      const { form, body } = packWith(inner, value, what, limit);
      if (body.length <= above) return { form, body };
      return { form: { ...form, type: zippedType(contentTypeOf(form)) }, body: gzipSync(body) };
    },
    (bytes) => inner.decode(isGzip(bytes) ? unzip(bytes, MAX_UNZIPPED) : bytes),
  );
  wrapped.set(zipping, inner);
  return zipping;
}

export function withoutGzip(codec: Codec): Codec {
  return wrapped.get(codec) ?? codec;
}

function zippedType(contentType: string): string {
  return contentType.replace(/\s*(?=;|$)/, "+gzip");
}

/** The type of what is inside, or undefined if the type does not say gzip. */
export function unzippedType(contentType: string): string | undefined {
  return SUFFIX.test(contentType) ? contentType.replace(SUFFIX, "$1") : undefined;
}

export function isGzip(bytes: Uint8Array): boolean {
  return bytes[0] === 0x1f && bytes[1] === 0x8b;
}

/** Refuses a body whose trailer says that it expands past the limit. The trailer may lie. */
export function checkUnzipped(bytes: Uint8Array, limit: number): void {
  const size = bytes.length < 4 ? 0 : asBuffer(bytes).readUInt32LE(bytes.length - 4);
  if (size > limit) throw tooLarge(size, limit);
}

export function unzip(bytes: Uint8Array, limit: number): Uint8Array {
  try {
    return gunzipSync(bytes, { maxOutputLength: limit });
  } catch (cause) {
    if ((cause as { code?: string }).code !== "ERR_BUFFER_TOO_LARGE") {
      throw new FormatError("The body is not the gzip that its sender declared.", { cause });
    }
    checkUnzipped(bytes, limit);
    throw tooLarge(limit + 1, limit);
  }
}

function tooLarge(size: number, limit: number): PayloadTooLargeError {
  return new PayloadTooLargeError(
    `A gzipped body expands past the limit of ${limit} bytes. Send less, or raise \`maxUnzippedSize\` on both sides.`,
    { size, limit },
  );
}
