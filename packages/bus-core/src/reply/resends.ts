/**
 * Keeps a task that expects a reply from starting after it has been answered. By then its sender may
 * have moved on, and even compensated for it. It can come again in two ways:
 *
 * - A redelivery: its worker crashed between the reply and the ack.
 * - A resend: its sender crashed, and whoever took over cannot know whether it was sent, so sends it
 *   again with `about.resend` set. The broker drops that while it remembers the first send's id.
 *   Later the queue holds two copies, and the one that runs is the first to write a send claim.
 *
 * A task is young while the broker certainly remembers both its id and that of any reply to it.
 *
 *   the task                               it is a duplicate if
 *   a young first send, first delivery     never, so the usual task costs no read or write here
 *   a young first send, perhaps seen       `wasAnswered`
 *   an older first send, first delivery    another send has the claim
 *   an older first send, perhaps seen      `wasAnswered`, or another send has the claim
 *   an older redelivery, or any resend     either of those, or `hasQueuedReply`
 *
 * "Perhaps seen" is a redelivery, or a task whose delivery a broker's crash may have erased. A young
 * task writes its claim only if it runs for so long that a resend could get in.
 */
import { z } from "zod";
import { RecordFormat } from "../codec/record.js";
import { DEFAULT_DEDUPE_WINDOW } from "../limits.js";
import { toToken } from "../names.js";
import { type TaskHead, uidOf } from "../queue/record.js";
import { DEDUPE_RECORD_AGE, type QueueScope } from "../queue/scope.js";
import type { Space } from "../runtime/space.js";
import type { Deadline } from "../util/deadlines.js";
import { hasQueuedReply, wasAnswered } from "./replies.js";

/** Which send may run: a resend by its token, or the first send if there is none. */
const claimFormat = new RecordFormat(
  "a send claim",
  1,
  z.object({ resend: z.string().optional() }),
);

/** A running task writes its claim again this often, well before that expires. */
const CLAIM_AGAIN = DEDUPE_RECORD_AGE / 3;
/** From this age of a task, a claim by one of its other sends may have expired. */
const CLAIM_MAY_EXPIRE = DEDUPE_RECORD_AGE / 2;

export class Resends {
  private readonly youngFor: number;
  private readonly claims: Space;

  constructor(private readonly scope: QueueScope) {
    // The task's id is remembered by this queue, and its reply's by one with the default window.
    const window = Math.min(scope.settings.retention.ids ?? Infinity, DEFAULT_DEDUPE_WINDOW);
    // A third until it starts, and a third more until it claims, leaves a third to spare.
    this.youngFor = window / 3;
    this.claims = scope.dedupeRecords();
  }

  /** As `QueueHooks.isDuplicate`, by the table above. */
  isDuplicate(head: TaskHead, deliveries: number, isFirst: boolean): Promise<boolean> | undefined {
    const isYoung = resendOf(head) === undefined && this.ageOf(head) <= this.youngFor;
    if (!isYoung) return this.isAnsweredOrClaimed(head, deliveries, isFirst);
    return isFirst ? undefined : wasAnswered(this.scope, head);
  }

  /** Keeps the task claimed while its handler runs, until the returned function is called. */
  keepClaimed(head: TaskHead): () => void {
    const { deadlines } = this.scope.runtime;
    let deadline: Deadline;
    const claim = () => {
      deadline = deadlines.set(CLAIM_AGAIN, claim);
      this.claim(head).catch((error: unknown) => this.scope.report(error, head.id));
    };
    deadline = deadlines.set(this.youngFor, claim);
    return () => deadlines.clear(deadline);
  }

  private async isAnsweredOrClaimed(head: TaskHead, deliveries: number, isFirst: boolean) {
    const isRepeat = resendOf(head) !== undefined || deliveries > 1;
    // A reply moves from the queue to its receipt, so it is looked for in that order.
    if (isRepeat && (await hasQueuedReply(this.scope, head))) return true;
    const mayBeAnswered = isRepeat || !isFirst || this.ageOf(head) > CLAIM_MAY_EXPIRE;
    if (mayBeAnswered && (await wasAnswered(this.scope, head))) return true;
    return !(await this.claim(head));
  }

  /** False if another send has the claim. A broker that refuses the write stops no task. */
  private async claim(head: TaskHead): Promise<boolean> {
    // "step" is the stored name of this kind of claim.
    const key = `${this.scope.name}.step.${toToken(uidOf(head))}`;
    const body = claimFormat.encode({ resend: resendOf(head) });
    const report = (error: unknown) => this.scope.report(error, head.id);
    for (let expect = 0; ;) {
      const write = { key, body, expect, replace: true };
      if ((await this.claims.appendBestEffort(write, report)) !== "conflict") return true;
      const entry = await this.claims.last(key);
      expect = entry?.revision ?? 0;
      if (entry && claimFormat.decode(entry.body).head.resend !== resendOf(head)) return false;
    }
  }

  private ageOf({ at }: TaskHead): number {
    return this.scope.runtime.clock.now() - at;
  }
}

function resendOf({ about }: TaskHead): string | undefined {
  const resend = (about as { resend?: unknown } | undefined)?.resend;
  return typeof resend === "string" ? resend : undefined;
}
