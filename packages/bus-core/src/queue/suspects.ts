/**
 * A task that kills its process takes every other task there down with it, and the broker counts a
 * delivery for each. So a task that keeps losing its lease is only a suspect. It is run alone, and
 * only a lease that is lost then can make it a dead letter.
 *
 * One lost lease is an ordinary crash, and changes nothing unless the task has just one attempt left.
 */
import { z } from "zod";
import { decodeRecord, encodeRecord, unlessUnreadable } from "../codec/record.js";
import type { TaskHead } from "./record.js";
import type { QueueScope } from "./scope.js";
import type { TaskNotes } from "./task-notes.js";

/** How many deliveries a task gets beside others. */
const SHARED = 2;

/** How often the copy of the task that had `spent` attempts has been started alone. */
const soloRecord = z.object({ spent: z.int(), runs: z.int() });

export interface Suspicion {
  readonly soloRuns: number;
  /** If this lease is lost too, the task becomes a dead letter. */
  readonly last: boolean;
  /** Attempts that were lost beside other tasks. The task gets them back if it survives alone. */
  readonly excused: number;
}

/** What a delivery amounts to, after the leases that the task has lost. */
export interface Standing {
  readonly attempt: number;
  /** Its last attempt is lost. */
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
    return this.scope.settings.attempts + (head.excused ?? 0);
  }

  /** Only a worker can `isolate` a task. For a pull, every lost lease counts. */
  async judge(head: TaskHead, deliveries: number, isolate: boolean): Promise<Standing> {
    const { spent = 0 } = head;
    const limit = this.limitOf(head);
    const shared = Math.max(Math.min(SHARED, limit - spent - 1), 1);
    // Nothing says whether the task had begun, and `attempts: 1` asks that it never begins twice.
    if (!isolate || deliveries <= shared || limit === 1) {
      const attempt = spent + deliveries;
      return { attempt, abandoned: deliveries > 1 && attempt > limit };
    }
    const soloRuns = await this.soloRunsOf(head);
    const used = spent + shared + soloRuns;
    if (soloRuns > 0 && used >= limit) return { attempt: limit + 1, abandoned: true };
    const attempt = Math.max(Math.min(used + 1, limit), spent + 1);
    const excused = Math.max(attempt - 1 - spent - soloRuns, 0);
    return { attempt, abandoned: false, suspicion: { soloRuns, excused, last: used + 1 >= limit } };
  }

  /** Must resolve before the suspect starts, since the process may not outlive that. */
  async noteSoloRun(head: TaskHead, { soloRuns }: Suspicion): Promise<void> {
    const record = encodeRecord({ spent: head.spent ?? 0, runs: soloRuns + 1 });
    await this.notes.write(head, "solo", record);
  }

  private async soloRunsOf(head: TaskHead): Promise<number> {
    const entry = await this.notes.read(head, "solo");
    const record = unlessUnreadable(
      () => entry && decodeRecord(entry.body, soloRecord, "a task's solo runs").head,
      (error) => this.scope.report(error, head.id),
    );
    return record?.spent === (head.spent ?? 0) ? record.runs : 0;
  }
}
