import { decode, Encoder } from "@msgpack/msgpack";
import { type Codec, ownCodec } from "./codec.js";
import { flattenBinary, MAX_DEPTH } from "./json.js";
import { encodePayload } from "./payload.js";

const TYPE = "application/msgpack";

/** MessagePack. It takes what `jsonCodec` takes, but for lone surrogates and a field named `__proto__`. */
export const msgpackCodec: Codec = ownCodec(
  TYPE,
  (value, what, limit) => {
    if (value instanceof Uint8Array) return encodePayload(value, what, limit);
    const { plain, notes } = flattenBinary(value, what, limit);
    // A Map's entries are a level of their own.
    const options = { ignoreUndefined: true, maxDepth: MAX_DEPTH * 2, initialBufferSize: 512 };
    const body = new Encoder(options).encodeSharedRef(plain);
    return { form: notes.length > 0 ? { type: TYPE, types: notes } : { type: TYPE }, body };
  },
  // No list can have more items than the body has bytes, whatever length it claims.
  (bytes) => decode(bytes, { maxArrayLength: bytes.length, maxMapLength: bytes.length }),
);
