/**
 * Keeps a task that expects a reply from running after it has been answered. By then its sender may
 * have moved on, and even compensated for it. There are two ways in which it can come again:
 *
 * - A redelivery: its worker crashed between the reply and the ack. The next worker looks for the
 *   reply (replies.ts) before it runs the task.
 * - A resend: its sender crashed, and whoever took over cannot know whether it was sent, so sends it
 *   again with `about.resend` set. The broker drops that as a duplicate while it remembers the id.
 *   Later the queue holds two copies, and the one that runs is the first to write a claim.
 *
 * A first send that is still young needs no claim, since the broker would refuse a resend. It writes
 * one only if it runs for long, so the usual task costs no write here.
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
  "the claim on a resent task",
  1,
  z.object({ resend: z.string().optional() }),
);

export class Resends {
  /** A first send may start at this age and claim this much later, well inside the dedupe window. */
  private readonly young: number;
  private readonly claims: Space;

  constructor(private readonly scope: QueueScope) {
    this.young = (scope.settings.retention.ids ?? DEFAULT_DEDUPE_WINDOW) / 3;
    this.claims = scope.dedupeRecords();
  }

  /** As `QueueHooks.isDuplicate`. */
  isDuplicate(head: TaskHead, deliveries: number): Promise<boolean> | undefined {
    const mayHaveCopy = resendOf(head) !== undefined || this.ageOf(head) > this.young;
    if (mayHaveCopy) return this.losesToCopy(head, deliveries);
    return deliveries > 1 ? wasAnswered(this.scope, head) : undefined;
  }

  /** Keeps the task claimed while its handler runs, until the returned function is called. */
  keepClaimed(head: TaskHead): () => void {
    const { deadlines } = this.scope.runtime;
    let deadline: Deadline;
    const claim = () => {
      deadline = deadlines.set(DEDUPE_RECORD_AGE / 3, claim);
      this.claim(head).catch((error: unknown) => this.scope.report(error, head.id));
    };
    deadline = deadlines.set(Math.min(this.young, DEDUPE_RECORD_AGE / 3), claim);
    return () => deadlines.clear(deadline);
  }

  /** Whether another copy has the claim, or any copy or delivery has been answered. */
  private async losesToCopy(head: TaskHead, deliveries: number): Promise<boolean> {
    // A young first send finishes without a claim. Any other leaves one, until that expires.
    const mayLackClaim = resendOf(head) !== undefined || deliveries > 1;
    const claimMayHaveExpired = this.ageOf(head) > DEDUPE_RECORD_AGE / 2;
    // A reply moves from the queue to its receipt, so it is looked for in that order.
    if (mayLackClaim && (await hasQueuedReply(this.scope, head))) return true;
    if ((mayLackClaim || claimMayHaveExpired) && (await wasAnswered(this.scope, head))) return true;
    return !(await this.claim(head));
  }

  /** False if another send has the claim. A broker that refuses the write stops no task. */
  private async claim(head: TaskHead): Promise<boolean> {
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
