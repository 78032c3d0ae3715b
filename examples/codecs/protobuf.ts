import type { Codec } from "longship";
import type { Type } from "protobufjs";

/** One message type of protobufjs. Its name is in the content type, so no other type reads it. */
export function protobufCodec(type: Type): Codec {
  return {
    contentType: `application/protobuf; proto=${type.fullName.slice(1)}`,
    encode(value) {
      const problem = type.verify(value as object);
      if (problem) throw new TypeError(problem);
      return type.encode(value as object).finish();
    },
    decode: (bytes) => type.toObject(type.decode(bytes), { defaults: true }),
  };
}
