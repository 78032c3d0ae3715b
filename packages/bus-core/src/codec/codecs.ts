import { FormatError, UnsupportedError } from "../errors.js";
import { quote } from "../names.js";
import { bytesCodec, jsonCodec, readText } from "./built-in.js";
import { type Codec, essenceOf, packWith } from "./codec.js";
import { checkUnzipped, MAX_UNZIPPED, unzip, unzippedType, withoutGzip } from "./gzip.js";
import { revive } from "./json.js";
import { msgpackCodec } from "./msgpack.js";
import { decodePayload, encodePayload, type Payload } from "./payload.js";
import { SizeLimit } from "./size-limit.js";

interface CodecSettings {
  readonly codec?: Codec | undefined;
  readonly codecs?: readonly Codec[];
  readonly maxUnzippedSize?: number;
}

/** The codecs of one bus. A sender chooses one, and the content type chooses the reader. */
export class Codecs {
  readonly standard: Codec | undefined;
  private readonly known: readonly Codec[];
  private readonly limit: number;
  /** Of what the bus can send. It is set once that is known. */
  sizeLimit = SizeLimit.NONE;
  private readonly unzippedLimit: SizeLimit;

  constructor({ codec, codecs = [], maxUnzippedSize = MAX_UNZIPPED }: CodecSettings = {}) {
    this.standard = codec;
    this.known = codec ? [codec, ...codecs] : codecs;
    this.limit = maxUnzippedSize;
    this.unzippedLimit = new SizeLimit(
      this.limit,
      "Send less, or raise `maxUnzippedSize` on both sides.",
    );
  }

  /** `codec` is that of the payload's definition, and `what` names the payload in an error. */
  encode(value: unknown, what: string, codec = this.standard): Payload {
    if (!codec || value === undefined) return this.encodeJson(value, what);
    const zips = withoutGzip(codec) !== codec;
    const payload = packWith(codec, value, what, zips ? this.unzippedLimit : this.sizeLimit);
    if (unzippedType(payload.form?.type ?? "")) checkUnzipped(payload.body, this.limit);
    return payload;
  }

  /** For what is JSON whatever the bus's codec is. */
  encodeJson(value: unknown, what: string): Payload {
    return encodePayload(value, what, this.sizeLimit);
  }

  decode(payload: Payload, codec?: Codec): unknown {
    const { form } = payload;
    if (form?.type === undefined) return decodePayload(payload);
    const inside = unzippedType(form.type);
    const type = inside ?? form.type;
    const body = inside === undefined ? payload.body : this.unzip(payload.body);
    if (form.as) return decodePayload({ form, body });
    const read = this.readerOf(type, codec);
    if (!read) {
      throw new UnsupportedError(
        `No codec here reads ${quote(type, 200)}. Give it to the definition, or to the bus's \`codecs\`.`,
      );
    }
    try {
      return revive(read(body), form.types);
    } catch (cause) {
      const message = `The body is not the ${quote(type, 200)} that its sender declared.`;
      throw new FormatError(message, { cause });
    }
  }

  unzip(body: Uint8Array): Uint8Array {
    return unzip(body, this.limit);
  }

  /** A type with parameters, such as a schema's name, is read only by a codec with the same or none. */
  readerOf(type: string, first: Codec | undefined): Codec["decode"] | undefined {
    const essence = essenceOf(type);
    const candidates = (first ? [first, ...this.known] : this.known).map(withoutGzip);
    const bare = !type.includes(";");
    const akin = ({ contentType }: Codec) =>
      essenceOf(contentType) === essence && (bare || !contentType.includes(";"));
    const codec =
      candidates.find(({ contentType }) => contentType === type) ??
      candidates.find(akin) ??
      builtInFor(essence);
    if (codec) return (bytes) => codec.decode(bytes);
    return essence.startsWith("text/") ? (bytes) => readText(bytes, type) : undefined;
  }
}

function builtInFor(essence: string): Codec | undefined {
  if (essence === jsonCodec.contentType || essence.endsWith("+json")) return jsonCodec;
  if (essence === bytesCodec.contentType) return bytesCodec;
  return /^application\/(x-|vnd\.)?msgpack$/.test(essence) ? msgpackCodec : undefined;
}
