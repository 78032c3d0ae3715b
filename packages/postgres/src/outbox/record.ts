/** A message as a row keeps it: encoded, and with all that a relay needs to send it. */
import { PayloadTooLargeError } from "@longship/bus-core";
import {
  count,
  metadataFields,
  type Payload,
  payloadForm,
  priority,
  quote,
  RecordFormat,
  type Runtime,
  type StoredRecord,
  text,
  toToken,
} from "@longship/bus-core/internal";
import { z } from "zod";
import type { NewOutboxRow } from "./repository.js";

/** Even with offload, since a relay holds a row whole, and a driver holds it as text. */
const LARGEST = 32 * 2 ** 20;
/** More than the broker's record of a message takes, beyond the fields that a row has. */
const ROOM = " ".repeat(256);

const common = z.object({
  name: text,
  id: text,
  at: z.number(),
  key: text.optional(),
  ...metadataFields,
  form: payloadForm.optional(),
});

/** The same at each send, so that what a handler forwards from a repeat is a repeat too. */
const uid = z.string().regex(/^[\w-]{1,100}$/);

const messageHead = z.discriminatedUnion("kind", [
  common.extend({ kind: z.literal("event"), uid, type: text }),
  common.extend({
    kind: z.literal("task"),
    uid,
    priority,
    timeout: z.number().optional(),
    due: z.number().optional(),
    keep: z.boolean().optional(),
    maxLength: count.optional(),
  }),
  common.extend({
    kind: z.literal("run"),
    version: z.string().optional(),
    deadline: z.number().optional(),
  }),
]);
export type MessageHead = z.output<typeof messageHead>;
const rowFormat = new RecordFormat("an outbox row", 1, messageHead);

/** Refuses a message that is too large for this bus ever to send. */
export function toRow(runtime: Runtime, head: MessageHead, payload: Payload): NewOutboxRow {
  const { kind, name, key } = head;
  const what = `the ${kind} for ${quote(name)}`;
  runtime.payloads.checkSize({ ...head, ROOM }, payload, what);
  const record = rowFormat.encode({ ...head, form: payload.form }, payload.body);
  if (record.length > LARGEST) {
    throw new PayloadTooLargeError(
      `Cannot add ${what}: it takes ${record.length} bytes, and an outbox row holds ${LARGEST}. Put the data in a bucket, and send its name.`,
      { size: record.length, limit: LARGEST },
    );
  }
  const line = key && toToken(JSON.stringify([runtime.namespace, kind, name, key]));
  return { record, line };
}

export function decodeMessage(record: Uint8Array): StoredRecord<MessageHead> {
  return rowFormat.decode(record);
}
