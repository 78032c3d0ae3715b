/** A task as it is stored: in a queue, in a topic's log, and inside a dead letter. */
import { z } from "zod";
import { payloadForm } from "../codec/payload.js";
import { keepingUnknownFields, RecordFormat, type StoredRecord } from "../codec/record.js";
import { metadataFields } from "../middleware/metadata.js";
import type { Item } from "../ports.js";
import { priority } from "./options.js";

const brokerName = z.string().regex(/^[\w-]{1,230}$/);
const object = <Shape extends z.ZodRawShape>(shape: Shape) => keepingUnknownFields(z.object(shape));

const replyAddress = object({
  /** The queue that gets the task's outcome. */
  queue: brokerName,
  /** Returned with the outcome, unchanged. */
  context: z.unknown(),
  /** Where the sender records an outcome that it has received: a record whose head has `fields`. */
  receipt: object({
    space: brokerName,
    key: z.string().regex(/^[\w-]+(\.[\w-]+)+$/),
    fields: z.record(z.string(), z.union([z.string(), z.number()])),
  }),
});
export type ReplyAddress = z.output<typeof replyAddress>;

const taskHead = object({
  id: z.string(),
  /** Tells this push from others with the same id. Absent if the id was generated, and so is unique. */
  uid: z
    .string()
    .regex(/^[\w-]{1,100}$/)
    .optional(),
  /** When it was pushed. A task that expects a reply keeps the time of its first send. */
  at: z.number(),
  ...metadataFields,
  form: payloadForm.optional(),
  /** The offloaded payload belongs to another record, so it is not deleted with this one. */
  borrowed: z.boolean().optional(),
  /** Attempts used before it was last put back. Absent if it has never been put back. */
  spent: z.int().min(0).optional(),
  /** Attempts that it lost to other tasks' crashes, and may use beyond the queue's `attempts`. */
  extraAttempts: z.int().min(0).optional(),
  /** The schema has parsed its data, and left it as it was sent or has its output in the task's notes. */
  parsed: z.enum(["as sent", "noted"]).optional(),
  priority,
  timeout: z.number().optional(),
  key: z.string().optional(),
  /** When a delayed task is first due. */
  due: z.number().optional(),
  /** Its result is to be kept. */
  keep: z.boolean().optional(),
  /** It was cancelled while it waited. */
  cancelled: z.boolean().optional(),
  /** An `EntryCopy`, if this is a copy of the first entry of a key's log: see backend/emulated/key-logs.ts. */
  turn: object({ revision: z.int(), token: z.string(), retries: z.int().optional() }).optional(),
  /** See ../reply/reply-hooks.ts. */
  reply: replyAddress.optional(),
  /** Beside the data of one of Longship's own tasks: a reply's outcome, a resend's token, or a wake. */
  about: z.unknown().optional(),
  /** An event's type. */
  type: z.string().optional(),
  /** When an event was published, if a replay has since changed `at`. */
  published: z.number().optional(),
  /** Where an event with a key is in its topic's log: see ../topic/event-order.ts. */
  origin: object({ round: brokerName, revision: z.int(), time: z.number() }).optional(),
});

export type TaskHead = z.output<typeof taskHead>;
export type StoredTask = StoredRecord<TaskHead>;

export const taskFormat = new RecordFormat("a task", 1, taskHead);

export function tryDecodeTask(bytes: Uint8Array): StoredTask | undefined {
  try {
    return taskFormat.decode(bytes);
  } catch {
    return undefined;
  }
}

/** Whether the id may be used by other pushes too, as it can be if the user chose it. */
export function hasOwnId(head: TaskHead): boolean {
  return head.uid !== undefined;
}

export function uidOf(head: TaskHead): string {
  return head.uid ?? head.id;
}

/** The form of the task's payload, unless an offloaded one belongs to another record. */
export function ownedForm(head: TaskHead | undefined): TaskHead["form"] {
  return head?.borrowed ? undefined : head?.form;
}

/** The task with some of its head changed, ready to be stored again. */
export function toItem({ head, body }: StoredTask, changes: Partial<TaskHead>, due?: number): Item {
  return { body: taskFormat.encode({ ...head, ...changes }, body), due, priority: head.priority };
}
