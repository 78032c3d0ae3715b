/**
 * What is written when a task ends. The ack comes after everything that the task owes others, and
 * each write is safe to repeat, so a crash in between costs only a second delivery.
 */
import { fromFailure, toError, toFailure } from "../codec/failure.js";
import type { Payload } from "../codec/payload.js";
import type { Death } from "./dead-letters.js";
import type { Held } from "./lease.js";
import type { Parsed } from "./parsed-data.js";
import type { Queue } from "./queue.js";
import { ownedForm, type StoredTask, type TaskHead, toItem } from "./record.js";
import { sendReply } from "./replies.js";
import type { Suspicion } from "./suspects.js";

const UNREADABLE_WAKE_PAUSE = 60_000;

export type Ending =
  | { readonly kind: "done"; readonly output?: Payload | undefined }
  | { readonly kind: "cancelled" }
  | ({ readonly kind: "dead" } & Death);

/** A task in this process's hands. */
export interface Leased extends StoredTask {
  readonly held: Held;
  readonly attempt: number;
  /** Set if it is to run alone. */
  readonly suspicion?: Suspicion | undefined;
  readonly parsed?: Parsed;
}

/** Whether this delivery or an earlier one may have written notes about the task. */
export function mayHaveNotes({ head, held, parsed = head.parsed }: Leased): boolean {
  return parsed === "noted" || held.lease.deliveries > 1 || head.excused !== undefined;
}

export class Outcomes {
  constructor(private readonly queue: Queue) {}

  death(reason: Death["reason"], error: unknown, attempts: number): Ending & Death {
    const failure = toFailure(error, this.queue.scope.runtime.payloads.failureRoom);
    return { kind: "dead", reason, failure, attempts };
  }

  async finish(task: Leased, ending: Ending): Promise<void> {
    const { scope, leases, deadLetters, results, keys, control, traces } = this.queue;
    const { head, held } = task;
    let form = ownedForm(head);
    // Whoever gets the reply acts on the failure, so a later replay would go behind their back.
    if (ending.kind === "dead" && !head.reply) {
      const { kind, ...death } = ending;
      if (await deadLetters.add(held.lease.body, task, death)) form = undefined;
    }
    if (head.keep) {
      await results.record(head.id, head.at, {
        output: ending.kind === "done" ? ending.output : undefined,
        failure: ending.kind === "dead" ? ending.failure : undefined,
        cancelled: ending.kind === "cancelled" || undefined,
      });
    }
    if (head.reply) await sendReply(this.queue, task, head.reply, ending);
    if (form?.object !== undefined && !scope.schemas.raw) await traces.noteEnded(form.object);
    if (head.key !== undefined && head.turn) await keys.finish(head.key, head.turn);
    await leases.settle(held);
    if (ending.kind === "dead") this.tell(head.id, fromFailure(ending.failure), ending.reason);
    if (form?.object !== undefined) await scope.runtime.payloads.release(form);
    if (mayHaveNotes(task)) await this.dropNotes(head);
    if (ending.kind !== "cancelled") return;
    await control.forgetCancel(head.id).catch((error: unknown) => scope.report(error, head.id));
  }

  /** Puts the task back, with `spent` attempts used. */
  async requeue(task: Leased, spent: number, delay: number, failed?: { error: unknown }) {
    const due = delay > 0 ? this.queue.scope.runtime.clock.now() + delay : undefined;
    const { head, suspicion, parsed } = task;
    const changes = {
      spent,
      turn: head.turn && { ...head.turn, retries: (head.turn.retries ?? 0) + 1 },
      excused: suspicion ? (head.excused ?? 0) + suspicion.excused : head.excused,
      parsed: parsed ? await this.queue.parsedData.save(head, parsed) : head.parsed,
    };
    await this.queue.leases.settle(task.held, toItem(task, changes, due));
    if (failed) this.tell(task.head.id, failed.error);
  }

  async buryUnreadable(held: Held, error: unknown): Promise<void> {
    const { context, runtime } = this.queue.scope;
    // A wake may be all that keeps its run going, and a newer worker may be able to read it.
    if (context.source === "saga") {
      const due = runtime.clock.now() + UNREADABLE_WAKE_PAUSE;
      return this.queue.leases.settle(held, { body: held.lease.body, due });
    }
    const { kind, ...death } = this.death("unreadable", error, 0);
    await this.queue.deadLetters.add(held.lease.body, undefined, death);
    await this.queue.leases.settle(held);
    this.tell("", error, "unreadable");
  }

  /** The task has ended, so a failure here costs only space. */
  private async dropNotes(head: TaskHead): Promise<void> {
    const { parsedData, notes, scope } = this.queue;
    try {
      await parsedData.release(head);
      await notes.drop(head);
    } catch (error) {
      scope.report(error, head.id);
    }
  }

  /** Of a retry, or with a `reason` of a death. A saga's wakes are not the user's tasks. */
  private tell(id: string, thrown: unknown, reason?: Death["reason"]): void {
    const { runtime, context } = this.queue.scope;
    if (!runtime.chain.observes || context.source === "saga") return;
    const { name, group } = context;
    const kind = group === undefined ? "task" : "event";
    const failed = { kind, name, group, id, error: toError(thrown) } as const;
    const type = reason ? ({ type: "dead", reason } as const) : ({ type: "retry" } as const);
    runtime.chain.observe({ ...type, ...failed }, { ...context, id });
  }
}
