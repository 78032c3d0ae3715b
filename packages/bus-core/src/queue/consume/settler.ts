/**
 * Writes what follows from the end of an attempt. For a task that leaves the queue, the order is:
 *
 *   1. its dead letter, its result, and its outcome for the queue's owner, as far as it has them
 *   2. the ack, which lets the next task of its key start (in the adapter, in several writes)
 *   3. the removal of its offloaded payload and its notes
 *
 * Each write of step 1 is safe to repeat, so a crash before the ack costs only a second delivery. A
 * crash after it costs only space. A retry replaces the task in one settlement, in which the
 * transport stores the new item before it removes the old.
 */
import { fromFailure, toError, toFailure } from "../../codec/failure.js";
import type { QueueBackend } from "../backend/backend.js";
import type { Ending, QueueHooks } from "../hooks.js";
import type { DeadLetterCause } from "../outcomes/dead-letter-record.js";
import type { DeadLetterStore } from "../outcomes/dead-letters.js";
import type { Results } from "../outcomes/results.js";
import { ownedForm, type StoredTask, type TaskHead, toItem } from "../record.js";
import type { Parsed, ParsedData } from "../retry/parsed-data.js";
import type { Suspicion } from "../retry/suspects.js";
import type { TaskNotes } from "../retry/task-notes.js";
import type { QueueScope } from "../scope.js";
import type { HeldLease, LeaseKeeper } from "./leases.js";
import type { ReleasedPayloads } from "./released-payloads.js";

/** A task that this process has leased. */
export interface LeasedTask extends StoredTask {
  readonly held: HeldLease;
  readonly attempt: number;
  /** Set if it is to run alone. */
  readonly suspicion: Suspicion | undefined;
  parsed: Parsed;
}

interface SettlerParts {
  readonly scope: QueueScope;
  readonly hooks: QueueHooks;
  readonly backend: QueueBackend;
  readonly leases: LeaseKeeper;
  readonly results: Results;
  readonly deadLetters: DeadLetterStore;
  readonly notes: TaskNotes;
  readonly parsedData: ParsedData;
  readonly released: ReleasedPayloads;
}

export class Settler {
  constructor(private readonly parts: SettlerParts) {}

  dead(reason: DeadLetterCause["reason"], error: unknown, attempts: number) {
    const failure = toFailure(error, this.parts.scope.runtime.payloads.failureRoom);
    return { kind: "dead", cause: { reason, failure, attempts } } as const;
  }

  async finish(task: LeasedTask, ending: Ending): Promise<void> {
    const { scope, hooks, backend, deadLetters, results } = this.parts;
    const { head, held } = task;
    const cause = ending.kind === "dead" ? ending.cause : undefined;
    const receiver = hooks.outcomes?.wants(head) ? hooks.outcomes : undefined;
    // The receiver acts on a failure, so replaying a dead letter later would contradict it.
    const keepPayload = cause && !receiver && (await deadLetters.add(held.lease.body, task, cause));
    if (head.keep) {
      await results.record(head.id, head.at, {
        output: ending.kind === "done" ? ending.output : undefined,
        failure: cause?.failure,
        cancelled: ending.kind === "cancelled" || undefined,
      });
    }
    if (receiver) await receiver.send(head, task.attempt, ending);
    await this.remove(task, keepPayload);
    if (cause) this.observe(head.id, fromFailure(cause.failure), cause.reason);
    if (ending.kind !== "cancelled") return;
    await backend.forgetCancel(head).catch((error: unknown) => scope.report(error, head.id));
  }

  /** Acks the task, and deletes what is stored beside it. */
  remove(task: LeasedTask, keepPayload = false): Promise<void> {
    const { head, held, parsed = head.parsed } = task;
    const form = keepPayload ? undefined : ownedForm(head);
    const mayHaveNotes =
      parsed === "noted" || held.lease.deliveries > 1 || head.extraAttempts !== undefined;
    if (form?.object === undefined && !mayHaveNotes) return this.parts.leases.settle(held);
    return this.removeWithRest(task, form, mayHaveNotes);
  }

  /** Puts the task back, with `spent` attempts used. */
  async requeue(task: LeasedTask, spent: number, delay: number, failed?: { error: unknown }) {
    const { scope, leases, parsedData } = this.parts;
    const due = delay > 0 ? scope.runtime.clock.now() + delay : undefined;
    const { head, suspicion } = task;
    const extra = suspicion && (head.extraAttempts ?? 0) + suspicion.extraAttempts;
    const parsed = task.parsed ? await parsedData.save(head, task.parsed) : head.parsed;
    const changes = { spent, parsed, extraAttempts: extra ?? head.extraAttempts };
    await leases.settle(task.held, toItem(task, changes, due));
    if (failed) this.observe(head.id, failed.error);
  }

  async rejectUnreadable(held: HeldLease, error: unknown): Promise<void> {
    const { scope, hooks, leases, deadLetters } = this.parts;
    const { body } = held.lease;
    scope.report(error);
    if (hooks.retryUnreadableAfter !== undefined) {
      const due = scope.runtime.clock.now() + hooks.retryUnreadableAfter;
      return leases.settle(held, { body, due });
    }
    await deadLetters.add(body, undefined, this.dead("unreadable", error, 0).cause);
    await leases.settle(held);
    this.observe("", error, "unreadable");
  }

  private async removeWithRest({ head, held }: LeasedTask, form: TaskHead["form"], notes: boolean) {
    const { scope, hooks, leases, released, parsedData } = this.parts;
    if (form?.object !== undefined && !hooks.internal) await released.add(form.object);
    await leases.settle(held);
    await scope.runtime.payloads.release(form);
    if (!notes) return;
    try {
      await parsedData.release(head);
      await this.parts.notes.drop(head);
    } catch (error) {
      scope.report(error, head.id);
    }
  }

  /** Tells the middleware of a retry, or with a `reason` of a dead letter. */
  private observe(id: string, thrown: unknown, reason?: DeadLetterCause["reason"]): void {
    const { runtime, owner, kind } = this.parts.scope;
    if (!runtime.chain.observes || this.parts.hooks.internal) return;
    const failed = { kind, name: owner.name, group: owner.group, id, error: toError(thrown) };
    const type = reason ? ({ type: "dead", reason } as const) : ({ type: "retry" } as const);
    runtime.chain.observe({ ...type, ...failed }, { ...owner, id });
  }
}
