import type { Payload } from "../../codec/payload.js";
import type { Payloads } from "../../codec/payloads.js";
import { QueueFullError } from "../../errors.js";
import type { Appended, Item } from "../../ports.js";
import { taskFormat, type TaskHead } from "../record.js";
import type { QueueScope } from "../scope.js";

/** A task that Longship itself sends. */
export interface OwnTask {
  readonly head: TaskHead;
  readonly payload: Payload;
  readonly item: Omit<Item, "body">;
  /** Names the payload in an error. */
  readonly what: string;
}

/** Appends a task. Its payload is offloaded if it must be, and removed again unless it is stored. */
export async function appendTask(
  payloads: Payloads,
  queue: { append(item: Item): Promise<Appended> },
  { head, payload, item, what }: OwnTask,
): Promise<Appended> {
  const { bytes, form } =
    payloads.inline(taskFormat, head, payload) ??
    (await payloads.record(taskFormat, head, payload, what));
  const appended = await queue.append({ ...item, body: bytes });
  if (appended !== "stored") await payloads.release(form);
  return appended;
}

export function fullError({ label, settings }: QueueScope): QueueFullError {
  const cause =
    settings.maxLength === undefined
      ? "the broker has no room"
      : `it is at its maxLength of ${settings.maxLength}, or the broker has no room`;
  return new QueueFullError(`Cannot push to ${label}: ${cause}. Try again once it has drained.`);
}
