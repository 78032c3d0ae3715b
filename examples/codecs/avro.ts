import type { Type } from "avsc";
import type { Codec } from "longship";

/**
 * One schema of avsc. Avro can only be read with its writer's schema, so that schema's fingerprint
 * is in the content type. With `readAs`, what an older schema wrote is read as the newer one.
 */
export function avroCodec(type: Type, { readAs = type }: { readAs?: Type } = {}): Codec {
  const resolver = readAs.createResolver(type);
  return {
    contentType: `application/avro; schema=${type.fingerprint().toString("hex")}`,
    encode: (value) => type.toBuffer(value),
    decode: (bytes) => ({ ...(readAs.fromBuffer(Buffer.from(bytes), resolver) as object) }),
  };
}
