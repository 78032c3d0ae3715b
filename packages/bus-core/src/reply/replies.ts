/**
 * The reply to a task is itself a task, in the sender's queue. It passes through three places:
 *
 *   1. The worker appends it, under an id made from the task's, and only then acks the task.
 *   2. It waits in the sender's queue.
 *   3. The sender records that it has the reply, and only then acks it. That record is the receipt. For
 *      a saga it is the journal's `reply` entry, which a run that has ended no longer writes.
 *
 * So from step 1 on, a worker that gets the task again can find that it was answered.
 */
import { isDeepStrictEqual } from "node:util";
import type { Failure } from "../codec/failure.js";
import { NO_BYTES } from "../codec/payload.js";
import { readHead } from "../codec/record.js";
import { QueueFullError } from "../errors.js";
import { uuid } from "../ids.js";
import { quote, toToken } from "../names.js";
import { BrokerQueue } from "../queue/backend/broker-queue.js";
import type { Ending } from "../queue/hooks.js";
import type { DeadLetterCause } from "../queue/outcomes/dead-letter-record.js";
import { appendTask } from "../queue/produce/append-task.js";
import { type ReplyAddress, type TaskHead, tryDecodeTask, uidOf } from "../queue/record.js";
import type { QueueScope } from "../queue/scope.js";
import { lostError } from "../runtime/provision.js";

/** The `about` of a reply. Its data is the task's output. */
interface Reply {
  readonly type: "reply";
  readonly context: unknown;
  readonly ending: "done" | "cancelled" | DeadLetterCause["reason"];
  readonly attempts: number;
  readonly failure?: Failure | undefined;
}

export async function sendReply(scope: QueueScope, task: TaskHead, attempt: number, end: Ending) {
  if (!task.reply) return;
  const { runtime, label } = scope;
  const cause = end.kind === "dead" ? end.cause : undefined;
  const about: Reply = {
    type: "reply",
    context: task.reply.context,
    ending: end.kind === "dead" ? end.cause.reason : end.kind,
    attempts: cause?.attempts ?? attempt,
    failure: cause?.failure,
  };
  const appended = await appendTask(runtime.payloads, queueOf(scope, task.reply), {
    head: { id: uuid(), at: runtime.clock.now(), about },
    payload: (end.kind === "done" && end.output) || { body: NO_BYTES },
    item: { id: replyId(task) },
    what: `the result of a task of ${label}`,
  });
  if (appended !== "full") return;
  throw new QueueFullError(
    `Cannot reply to task ${quote(task.id)} of ${label}: the broker has no room in ${task.reply.queue}. Free some; the task is delivered again.`,
  );
}

/** Whether the sender's queue still knows the reply's id, or the sender has a receipt for it. */
export async function wasAnswered(scope: QueueScope, head: TaskHead): Promise<boolean> {
  if (!head.reply) return false;
  if (await queueOf(scope, head.reply).isKnownId(replyId(head))) return true;
  const { space, key, fields } = head.reply.receipt;
  for await (const { body } of scope.runtime.space(space, scope.owner).scan(key)) {
    const record = readHead(body);
    if (Object.entries(fields).every(([name, value]) => record?.[name] === value)) return true;
  }
  return false;
}

/** Whether a reply waits in the sender's queue. That reads the whole queue. */
export async function hasQueuedReply(scope: QueueScope, { reply }: TaskHead): Promise<boolean> {
  if (!reply) return false;
  for await (const { body } of queueOf(scope, reply).peek()) {
    const about = tryDecodeTask(body)?.head.about as Partial<Reply> | undefined;
    if (about?.type === "reply" && isDeepStrictEqual(about.context, reply.context)) return true;
  }
  return false;
}

function queueOf(scope: QueueScope, { queue }: ReplyAddress): BrokerQueue {
  const { runtime } = scope;
  const onLost = () => scope.report(lostError(queue));
  const create = () => new BrokerQueue(runtime.link, queue, { onLost });
  return runtime.singleton(`replies ${queue}`, create);
}

function replyId(head: TaskHead): string {
  return `reply-${toToken(uidOf(head))}`;
}
