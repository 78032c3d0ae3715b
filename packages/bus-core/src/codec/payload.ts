import { z } from "zod";
import { parse, stringify, typeNotes } from "./json.js";
import type { SizeLimit } from "./size-limit.js";

/** How to read a body. An empty form means plain JSON. */
export const payloadForm = z.object({
  as: z.enum(["Buffer", "Uint8Array", "undefined"]).optional(),
  types: typeNotes.optional(),
  /** The content type, for a body that a codec other than JSON wrote, or that is compressed. */
  type: z.string().optional(),
  /** The value is in this offloaded object, and the body is empty. */
  object: z.string().optional(),
});
export type PayloadForm = z.output<typeof payloadForm>;

/** A user's value as bytes. */
export interface Payload {
  readonly form?: PayloadForm | undefined;
  readonly body: Uint8Array;
}

export const NO_BYTES = new Uint8Array(0);

/** As JSON. `what` names the payload in an error. Bytes are copied, so the caller may reuse its own. */
export function encodePayload(value: unknown, what: string, limit?: SizeLimit): Payload {
  if (value === undefined) return { form: { as: "undefined" }, body: NO_BYTES };
  if (value instanceof Uint8Array) {
    limit?.check(value.length, what);
    return {
      form: { as: Buffer.isBuffer(value) ? "Buffer" : "Uint8Array" },
      body: Buffer.from(value),
    };
  }
  const { json, notes } = stringify(value, what, limit);
  return { form: notes.length > 0 ? { types: notes } : undefined, body: Buffer.from(json) };
}

export function decodePayload({ form, body }: Payload): unknown {
  switch (form?.as) {
    case "undefined":
      return undefined;
    case "Buffer":
      return Buffer.from(body);
    case "Uint8Array":
      return new Uint8Array(body);
    case undefined:
      return parse(asBuffer(body).toString(), form?.types);
  }
}

/** A view of the same memory. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** A view of the same memory that is never a `Buffer`, whose `slice` behaves differently. */
export function asUint8Array({ buffer, byteOffset, length }: Uint8Array): Uint8Array {
  return new Uint8Array(buffer, byteOffset, length);
}
