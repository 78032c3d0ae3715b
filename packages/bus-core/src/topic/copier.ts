/** Puts copies of events into a group's queue. */
import { ClosedError } from "../errors.js";
import { toToken } from "../names.js";
import type { Entry, Item } from "../ports.js";
import { fullError } from "../queue/produce/append-task.js";
import type { Queue } from "../queue/queue.js";
import { type StoredTask, type TaskHead, toItem, tryDecodeTask, uidOf } from "../queue/record.js";
import { isOutage } from "../runtime/link.js";
import type { GroupHead } from "./group-record.js";

/** A key's events are stored one by one. If that took long, another pump would take over. */
const MOST_OF_ONE_KEY = 32;

interface Copy {
  readonly item: Item;
  readonly key: string | undefined;
  /** Its own offloaded payload. */
  readonly form: TaskHead["form"];
}

/** Copies from the start of `events`. Returns how many it got past, and how many of those it copied. */
export async function copyEvents(queue: Queue, events: Entry[], { types, round }: GroupHead) {
  const byKey = new Map<string | Copy, Copy[]>();
  let [passed, copied] = [0, 0];
  for (const entry of events) {
    const event = tryDecodeTask(entry.body);
    passed++;
    if (event && types && !types.includes(event.head.type ?? "")) continue;
    const copy = await prepare(queue, entry, event, round);
    const copies = byKey.get(copy.key ?? copy) ?? [];
    byKey.set(copy.key ?? copy, copies);
    copied++;
    if (copies.push(copy) === MOST_OF_ONE_KEY) break;
  }
  const stores = Array.from(byKey.values(), (copies) => storeInOrder(queue, copies));
  await Promise.allSettled(stores);
  await Promise.all(stores);
  return { passed, copied };
}

async function prepare(
  { scope }: Queue,
  { body, revision, time }: Entry,
  event: StoredTask | undefined,
  round: string,
): Promise<Copy> {
  const uid = `${round}-${event ? toToken(uidOf(event.head)).slice(-50) : revision}`;
  const key = event?.head.key;
  const origin = key === undefined ? undefined : { round, revision, time };
  // The group's copy outlives the event. If none can be made, it borrows the event's own.
  const form = await scope.runtime.payloads
    .copy(event?.head.form, "kept")
    .catch((error: unknown) => {
      if (isOutage(error) || error instanceof ClosedError) throw error;
      return null;
    });
  const changes = form === null ? { uid, origin, borrowed: true } : { uid, origin, form };
  const item = { ...(event ? toItem(event, changes) : { body }), id: `event-${uid}` };
  return { item, key, form: form ?? undefined };
}

/** Each waits for the one before, since in a batch it could be stored though that one is refused. */
async function storeInOrder({ backend, scope }: Queue, copies: Copy[]): Promise<void> {
  const { payloads } = scope.runtime;
  let sent = 0;
  try {
    for (const { item, key, form } of copies) {
      sent++;
      // False for the first, so that its key starts without waiting for the rest.
      const moreToCome = sent > 1 && sent < copies.length;
      const appended = await backend.append({ ...item, orderKey: key }, moreToCome);
      if (appended !== "stored") await payloads.release(form);
      if (appended === "full") throw fullError(scope);
    }
  } finally {
    for (const { form } of copies.slice(sent)) await payloads.release(form);
  }
}
