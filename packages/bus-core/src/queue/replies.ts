/** The way back for the outcome of a task that is a saga's step. */
import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import type { Failure } from "../codec/failure.js";
import { NO_BYTES } from "../codec/payload.js";
import { decodeRecord } from "../codec/record.js";
import { FormatError } from "../errors.js";
import { uuid } from "../ids.js";
import { toToken } from "../names.js";
import { lostError } from "../runtime/provision.js";
import { BrokerQueue } from "./broker-queue.js";
import type { Death } from "./dead-letters.js";
import type { Ending, Leased } from "./outcomes.js";
import type { Queue } from "./queue.js";
import { type ReplyAddress, type TaskHead, tryDecodeTask, uidOf } from "./record.js";
import type { QueueScope } from "./scope.js";

/** The `about` of the task that carries an outcome. Its data is the output. */
interface Reply {
  readonly type: "reply";
  readonly context: unknown;
  readonly ending: "done" | "cancelled" | Death["reason"];
  readonly attempts: number;
  readonly failure?: Failure | undefined;
}

const anyHead = z.looseObject({});

export async function sendReply(
  { scope, producer }: Queue,
  task: Leased,
  to: ReplyAddress,
  ending: Ending,
) {
  const { clock, payloads } = scope.runtime;
  const about: Reply = {
    type: "reply",
    context: to.context,
    ending: ending.kind === "dead" ? ending.reason : ending.kind,
    attempts: ending.kind === "dead" ? ending.attempts : task.attempt,
    failure: ending.kind === "dead" ? ending.failure : undefined,
  };
  const head = { id: uuid(), at: clock.now(), about };
  const output = (ending.kind === "done" && ending.output) || { body: NO_BYTES };
  const { bytes, form } = await payloads.record(
    head,
    output,
    `the result of a task of ${scope.label}`,
  );
  const appended = await queueOf(scope, to).append({ body: bytes, id: replyId(task.head) });
  if (appended !== "stored") await payloads.release(form);
  if (appended === "full") throw producer.fullError();
}

/**
 * Whether an earlier delivery got as far as its reply. The saga may have gone on since, and even
 * undone the step, so the task must not run again.
 */
export async function wasAnswered(scope: QueueScope, head: TaskHead): Promise<boolean> {
  if (!head.reply) return false;
  if (await queueOf(scope, head.reply).knows(replyId(head))) return true;
  const { space, key, fields } = head.reply.receipt;
  for await (const { body } of scope.runtime.space(space, scope.context).scan(key)) {
    try {
      const record = decodeRecord(body, anyHead, "a receipt").head;
      if (Object.entries(fields).every(([name, value]) => record[name] === value)) return true;
    } catch (error) {
      // The log's owner reports that.
      if (!(error instanceof FormatError)) throw error;
    }
  }
  return false;
}

/** Whether a reply waits in the saga's queue. That reads the whole queue, so it is for rare doubts. */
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
  return runtime.once(`replies ${queue}`, () => new BrokerQueue(runtime.link, queue, { onLost }));
}

function replyId(head: TaskHead): string {
  return `reply-${toToken(uidOf(head))}`;
}
