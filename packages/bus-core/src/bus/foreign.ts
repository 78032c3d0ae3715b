/** Reads the body of a message that another client sent. */
import { isUtf8 } from "node:buffer";
import { jsonCodec } from "../codec/built-in.js";
import type { Codecs } from "../codec/codecs.js";
import { isGzip, unzippedType, withoutGzip } from "../codec/gzip.js";
import { asBuffer } from "../codec/payload.js";
import type { Packet } from "../ports.js";

/** By its content type, else by the receiver's own codec, else as JSON, else text, else bytes. */
export function readForeign(packet: Packet, codecs: Codecs, codec = codecs.standard): unknown {
  if (packet.body.length === 0) return undefined;
  const declared = headerOf(packet, "content-type");
  const inside = declared && unzippedType(declared);
  const own = codec && withoutGzip(codec);
  const zipped =
    inside !== undefined ||
    headerOf(packet, "content-encoding")?.toLowerCase() === "gzip" ||
    (declared === undefined && own !== codec && isGzip(packet.body));
  const body = zipped ? codecs.unzip(packet.body) : packet.body;
  const type = inside ?? declared;
  if (type !== undefined && codecs.readerOf(type, codec)) {
    return codecs.decode({ form: { type }, body }, codec);
  }
  if (!own || own === jsonCodec) return guess(body);
  return codecs.decode({ form: { type: own.contentType }, body }, own);
}

function guess(body: Uint8Array): unknown {
  if (!isUtf8(body)) return new Uint8Array(body);
  const text = asBuffer(body).toString();
  try {
    return JSON.parse(text.replace(/^\uFEFF/, ""));
  } catch {
    return text;
  }
}

function headerOf({ headers }: Packet, name: string): string | undefined {
  return Object.entries(headers).find(([given]) => given.toLowerCase() === name)?.[1] || undefined;
}
