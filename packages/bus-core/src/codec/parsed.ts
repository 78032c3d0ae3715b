import { isDeepStrictEqual } from "node:util";
import type { Codec } from "./codec.js";
import type { Codecs } from "./codecs.js";
import type { Payload } from "./payload.js";

/**
 * What a schema made of a payload, encoded as that payload was, so that an encrypting codec covers
 * both. Undefined if it would not come back as it is, as an instance of a class would not.
 */
export function encodeParsed(
  codecs: Codecs,
  parsed: unknown,
  sent: Payload,
  codec: Codec | undefined,
): Payload | undefined {
  try {
    if (sent.form?.type === undefined) return codecs.encodeJson(parsed, "parsed data");
    const payload = codecs.encode(parsed, "parsed data", codec);
    return isDeepStrictEqual(codecs.decode(payload, codec), parsed) ? payload : undefined;
  } catch {
    return undefined;
  }
}
