/** A task as it is stored: in a queue, in a key's line, in a topic's log and inside a dead letter. */
import { z } from "zod";
import { payloadForm } from "../codec/payload.js";
import { decodeRecord, encodeRecord, type StoredRecord } from "../codec/record.js";
import { markFields } from "../middleware/marks.js";
import type { Item } from "../ports.js";
import { priority } from "./options.js";

const brokerName = z.string().regex(/^[\w-]{1,230}$/);

const replyAddress = z.object({
  /** The outcome goes to this queue, as a `Reply`. */
  queue: brokerName,
  context: z.unknown(),
  /** It has arrived once this log holds a record whose head has `fields`. */
  receipt: z.object({
    space: brokerName,
    key: z.string().regex(/^[\w-]+(\.[\w-]+)+$/),
    fields: z.record(z.string(), z.union([z.string(), z.number()])),
  }),
});
export type ReplyAddress = z.output<typeof replyAddress>;

const taskHead = z.object({
  id: z.string(),
  /** Tells this push from others with the same id. Left out where the id does that already. */
  uid: z
    .string()
    .regex(/^[\w-]{1,100}$/)
    .optional(),
  /** When it was pushed. */
  at: z.number(),
  ...markFields,
  form: payloadForm.optional(),
  /** The offloaded object belongs to someone else, and must stay. */
  borrowed: z.boolean().optional(),
  /** Attempts that were used before this copy was stored. Absent if no worker has had the task. */
  spent: z.int().min(0).optional(),
  /** Attempts that it lost to other tasks' crashes, and may use beyond the queue's `attempts`. */
  excused: z.int().min(0).optional(),
  /** A handler has had its data, which the schema left as it was sent, or which is in its notes. */
  parsed: z.enum(["as sent", "noted"]).optional(),
  priority,
  timeout: z.number().optional(),
  key: z.string().optional(),
  /** When a delayed task is first due. A key's line cannot hold that itself. */
  due: z.number().optional(),
  /** Which entry of the key's line this is a copy of, which copy, and how often it was put back. */
  turn: z.object({ revision: z.int(), token: z.string(), retries: z.int().optional() }).optional(),
  /** Where an event with a key is in its topic's log, and which replay this copy belongs to. */
  origin: z.object({ round: brokerName, revision: z.int(), time: z.number() }).optional(),
  keep: z.boolean().optional(),
  reply: replyAddress.optional(),
  /** What a task of Longship's own is about, beside its data. */
  about: z.unknown().optional(),
  /** An event's type. */
  type: z.string().optional(),
  /** When an event was published, if a replay has since changed `at`. */
  published: z.number().optional(),
});

export type TaskHead = z.output<typeof taskHead>;
export type StoredTask = StoredRecord<TaskHead>;

export function decodeTask(bytes: Uint8Array): StoredTask {
  return decodeRecord(bytes, taskHead, "a task");
}

export function tryDecodeTask(bytes: Uint8Array): StoredTask | undefined {
  try {
    return decodeTask(bytes);
  } catch {
    return undefined;
  }
}

export function uidOf(head: TaskHead): string {
  return head.uid ?? head.id;
}

/** Tells a saga's step that was sent again from its other copies. Every release keeps `about`. */
export function resendOf({ about }: TaskHead): string | undefined {
  const resend = (about as { resend?: unknown } | undefined)?.resend;
  return typeof resend === "string" ? resend : undefined;
}

/** The offloaded payload that goes when this task does. */
export function ownedForm(head: TaskHead | undefined): TaskHead["form"] {
  return head?.borrowed ? undefined : head?.form;
}

/** The task with some of its head changed, ready to be stored again. */
export function toItem({ head, body }: StoredTask, changes: Partial<TaskHead>, due?: number): Item {
  return { body: encodeRecord({ ...head, ...changes }, body), due, priority: head.priority };
}
