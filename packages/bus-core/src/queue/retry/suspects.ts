/**
 * Counts attempts so that only a poison task, one that kills its process, is given up for a crash.
 * A crash ends every lease that the process held, and the broker counts a delivery for each. So a
 * task that keeps losing its lease is only a suspect. It is then run alone (../worker/isolation.ts),
 * after a note says so, and only a lease that is lost during such a run can make it a dead letter.
 *
 * One lost lease is an ordinary crash, and changes nothing unless the task has just one attempt left.
 * A pulled task is never a suspect, so for it every lost lease counts.
 */
import { z } from "zod";
import { RecordFormat } from "../../codec/record.js";
import type { TaskHead } from "../record.js";
import type { QueueScope } from "../scope.js";
import type { TaskNotes } from "./task-notes.js";

/** How many deliveries a task gets beside other tasks, before it is a suspect. */
const SHARED_DELIVERIES = 2;

/** How often the task has been started alone since it was put back with `spent` attempts. */
const soloFormat = new RecordFormat(
  "a task's solo runs",
  1,
  z.object({ spent: z.int(), runs: z.int() }),
);

export interface Suspicion {
  readonly soloRuns: number;
  /** If this lease is lost too, the task becomes a dead letter. */
  readonly last: boolean;
  /** Attempts that were lost beside other tasks. The task gets them back if it survives alone. */
  readonly extraAttempts: number;
}

interface AttemptCount {
  readonly attempt: number;
  /** It has no attempt left. */
  readonly abandoned: boolean;
  readonly suspicion?: Suspicion | undefined;
}

export class Suspects {
  constructor(
    private readonly scope: QueueScope,
    private readonly notes: TaskNotes,
  ) {}

  /** How many attempts the task may use in all. */
  limitOf(head: TaskHead): number {
    return this.scope.settings.attempts + (head.extraAttempts ?? 0);
  }

  isSuspect(head: TaskHead, deliveries: number): boolean {
    // Nothing says whether the task had begun, and `attempts: 1` asks that it never begins twice.
    return deliveries > this.sharedDeliveries(head) && this.limitOf(head) > 1;
  }

  /** Which attempt a delivery is. Unless it is a suspect, with its `soloRuns`, every delivery counts. */
  count(head: TaskHead, deliveries: number, soloRuns: number | undefined): AttemptCount {
    const { spent = 0 } = head;
    const limit = this.limitOf(head);
    if (soloRuns === undefined) {
      const attempt = spent + deliveries;
      return { attempt, abandoned: deliveries > 1 && attempt > limit };
    }
    const used = spent + this.sharedDeliveries(head) + soloRuns;
    if (soloRuns > 0 && used >= limit) return { attempt: limit + 1, abandoned: true };
    const attempt = Math.max(Math.min(used + 1, limit), spent + 1);
    const extraAttempts = Math.max(attempt - 1 - spent - soloRuns, 0);
    const last = used + 1 >= limit;
    return { attempt, abandoned: false, suspicion: { soloRuns, extraAttempts, last } };
  }

  /** Must resolve before the suspect starts, since the process may not outlive that. */
  async noteSoloRun(head: TaskHead, { soloRuns }: Suspicion): Promise<void> {
    const record = soloFormat.encode({ spent: head.spent ?? 0, runs: soloRuns + 1 });
    await this.notes.write(head, "solo", record);
  }

  async soloRunsOf(head: TaskHead): Promise<number> {
    const entry = await this.notes.read(head, "solo");
    const record = soloFormat.read(entry, this.scope)?.head;
    return record?.spent === (head.spent ?? 0) ? record.runs : 0;
  }

  /** One attempt is always kept for a run alone. */
  private sharedDeliveries(head: TaskHead): number {
    return Math.max(Math.min(SHARED_DELIVERIES, this.limitOf(head) - (head.spent ?? 0) - 1), 1);
  }
}
