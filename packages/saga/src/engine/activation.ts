/**
 * An activation is one worker's time as the owner of a run. It replays the journal to the saga's
 * function, and then loops until the run is suspended, stuck or ended. Each iteration:
 *
 * 1. Gives the function any outcomes that are new in the journal (execution.ts).
 * 2. Journals a new `setState` value or a finished attempt, if there is one (outcome-writer.ts).
 * 3. Otherwise asks the planner for a command (plan.ts), and performs it.
 *
 * All of the owner's writes come from this loop, one at a time. If a message gets into the journal
 * first, the write fails and the next iteration decides again, so every decision rests on the whole
 * journal. If another owner's entry gets in first, this worker is fenced and stops.
 *
 * A local step runs first and is journaled after, and only then does the function get its result. A
 * crash in between leaves no trace of the attempt, so the next owner runs the step again with the
 * same key. If the step has an undo, that owner first appends `cut`: the lost attempt may have
 * taken effect, so the step must be undone even if the new attempt says that it had none.
 */
import { CancelledError, LeaseLostError, OverflowError, TimeoutError } from "@longship/bus-core";
import {
  asBuffer,
  type Delivery,
  fromFailure,
  LONGEST_DELAY,
  type Payload,
  quote,
  toError,
  toFailure,
} from "@longship/bus-core/internal";
import { Condition } from "@longship/bus-core/transport";
import type { SagaSettings } from "../definition.js";
import { type Entry, type EntryDraft, MAX_JOURNAL_ENTRIES } from "../journal/entries.js";
import type { Journal } from "../journal/journal.js";
import { Attempts } from "./attempts.js";
import { misuse } from "./bugs.js";
import type { ActivationState, Command } from "./command.js";
import { Execution } from "./execution.js";
import { progressOf, stepOf } from "./failures.js";
import { notifyMiddleware } from "./middleware.js";
import { MismatchError } from "./mismatch.js";
import { OutcomeWriter } from "./outcome-writer.js";
import { reopenFailures, stuckEntryFor } from "./parking.js";
import { nextCommand } from "./plan.js";

/** A shorter wait is spent in memory, since suspending and replaying would cost more. */
const MIN_SUSPENSION = 50;
/** A run that takes down this many owners in a row is parked, as a poison message would be. */
const MAX_TAKEOVERS = 20;

/** Another worker has claimed the run. */
export class FencedError extends LeaseLostError {}

export class Activation {
  private readonly changes = new Condition();
  private changed = false;
  private needsRefresh = false;
  /** This worker has written a `suspended`, `stuck` or `ended` entry. */
  private released = false;
  /** The number of the last owner's entry that this worker wrote or took over. See `checkOwned`. */
  private lastOwnEntry: number;
  private readonly execution: Execution;
  private readonly local: ActivationState;
  private readonly outcomes: OutcomeWriter;

  constructor(
    private readonly journal: Journal,
    started: Entry<"started">,
    saga: SagaSettings,
    private readonly delivery: Delivery,
  ) {
    const { failureRoom } = journal.scope.runtime.payloads;
    const onChange = () => this.notifyChange();
    this.lastOwnEntry = journal.state.lastOwnerEntry;
    this.execution = new Execution(journal, started, saga, onChange);
    this.local = {
      attempts: new Attempts(this.execution, delivery.pacer, onChange),
      sent: new Set<number>(),
      stopped: new Set<number>(),
      lastInheritedEntry: journal.state.entries.length - 1,
      describe: (error: unknown) => toFailure(error, failureRoom / 2),
    };
    this.outcomes = new OutcomeWriter(this.execution, this.local, (...entry) =>
      this.tryAppend(...entry),
    );
  }

  /** Makes the loop read the journal again, since it may have a new message. */
  notifyOfMessage(): void {
    this.needsRefresh = true;
    this.notifyChange();
  }

  async run(): Promise<void> {
    try {
      await this.replay();
      while (!this.released) await this.advance();
      if (this.journal.state.ended) await this.execution.finish();
    } catch (error) {
      this.local.attempts.abandon(toError(error));
      if (!(error instanceof MismatchError)) throw error;
      await this.appendUntilStored(stuckEntryFor(this.execution, error, this.local.describe));
    } finally {
      const { attempts } = this.local;
      if (attempts.straggling)
        attempts.abandon(new TimeoutError(`A step of ${this.journal.label} ran past its timeout.`));
    }
  }

  private async replay(): Promise<void> {
    const { execution, journal } = this;
    const { state } = journal;
    if (state.takeovers >= MAX_TAKEOVERS) {
      const message = `${MAX_TAKEOVERS} workers in a row died or gave up at the same step of ${journal.label}. Find out why, and resume it.`;
      return this.appendUntilStored({
        type: "stuck",
        failure: this.local.describe(new LeaseLostError(message)),
      });
    }
    await execution.start(({ parsed, payload }) =>
      this.appendUntilStored({ type: "claimed", parsed }, payload),
    );
    await execution.catchUp();
    // A function that has not reached a journaled step may only be awaiting something else first.
    for (let mismatch; (mismatch = execution.mismatch()); await execution.catchUp()) {
      if (execution.exit || execution.pending.size > 0) throw mismatch;
      await this.awaitFunction();
    }
    // Flag each undoable step that a crashed owner may have begun.
    if (!state.ownerCrashed || state.closing) return;
    for (const { operation } of execution.pending.values()) {
      const work = { operation, action: operation.do, undo: false };
      const { priorEffectPossible, opened, outcome } = progressOf(state, work);
      if (!operation.undo || priorEffectPossible || outcome) continue;
      const unsure = opened && opened.n > state.lastSuspension && !state.replies.has(opened.n);
      if (work.action.type === "local" || unsure)
        await this.appendUntilStored({ type: "cut", ...stepOf(work) });
    }
  }

  private async advance(): Promise<void> {
    const { execution, journal, local } = this;
    this.changed = false;
    if (execution.isBehind) await execution.catchUp();
    if (this.needsRefresh) {
      this.needsRefresh = false;
      await journal.refresh();
    }
    this.checkOwned();
    const [finished] = local.attempts.finished;
    if (execution.unsavedState) await this.saveState(execution.unsavedState);
    else if (finished) await this.outcomes.record(finished);
    else await this.perform(nextCommand(execution, local, journal.now));
  }

  private perform(command: Command): Promise<unknown> | undefined {
    const { journal, local } = this;
    switch (command.type) {
      case "append":
        return command.draft.type === "stuck"
          ? this.park(command.draft)
          : this.tryAppend(command.draft, command.payload);
      case "run":
        for (const work of command.works) {
          local.attempts.start(work, progressOf(journal.state, work).retries.length + 1);
        }
        return undefined;
      case "send":
        return this.outcomes.send(command.work, command.opened);
      case "stop":
        return this.outcomes.stop(command.work, command.opened);
      case "consume":
        return this.outcomes.consume(command.work, command.source);
      case "time out":
        return this.outcomes.timeOut(command.work, command.opened);
      case "overflow":
        return this.overflow(command.step);
      case "wait":
        return this.wait(command.until, command.events);
    }
  }

  private overflow(step: string): Promise<unknown> | undefined {
    const { execution, journal, local } = this;
    const error = new OverflowError(
      `The journal of ${journal.label} is at its limit of ${MAX_JOURNAL_ENTRIES} entries, at step ${quote(step)}. Split the work among child sagas, or go on in a new run.`,
    );
    return this.perform(
      nextCommand(execution, local, journal.now, execution.classifyError(misuse(error), step)),
    );
  }

  /** Stops if a message gets in first: it may be a cancel, which changes what happens next. */
  private async park(stuck: EntryDraft): Promise<void> {
    for (const draft of [...(await reopenFailures(this.execution)), stuck]) {
      if (!(await this.tryAppend(draft))) return;
    }
  }

  /** Waits in memory while attempts run or if the wait is short. Otherwise suspends the run. */
  private async wait(until: number, events: readonly string[]): Promise<void> {
    const { execution, journal, delivery } = this;
    const { now } = journal;
    const { attempts } = this.local;
    if (this.changed) return;
    if (attempts.running.size > 0 || attempts.straggling || until - now < MIN_SUSPENSION) {
      // A hint about a message can be lost, so also read the journal once per lease period.
      return this.waitForChange(Math.min(until - now, delivery.scope.settings.lease));
    }
    const { closing, failure } = journal.state;
    if (!execution.exit && !failure && (closing ?? execution.pending.size === 0))
      return this.awaitFunction();
    const timer = until === Infinity ? undefined : Math.min(until, now + LONGEST_DELAY);
    await this.tryAppend({ type: "suspended", until: timer, events: [...events] });
  }

  /**
   * The function is awaiting something that is not a step. No wake would come for that, so the run
   * cannot be suspended. Wait up to the bus's timeout for the function to go on, and then park the
   * run.
   */
  private async awaitFunction(): Promise<void> {
    const { execution, journal } = this;
    const { clock, timeout } = journal.scope.runtime;
    const asked = execution.operations.size;
    for (const end = clock.monotonic() + timeout; clock.monotonic() < end;) {
      if (execution.exit || execution.operations.size > asked) return;
      await this.waitForChange(end - clock.monotonic());
      this.delivery.checkHeld();
    }
    throw new MismatchError(
      undefined,
      `The function of ${journal.label} has waited ${timeout} ms for something that is not a step. Move that \`await\` into a step, and resume the run.`,
    );
  }

  /** If `delay` passes with no change, the next iteration reads the journal again. */
  private async waitForChange(delay: number): Promise<void> {
    const { clock } = this.journal.scope.runtime;
    this.changed = false;
    await this.changes.wait(this.delivery.signal, { clock, delay });
    if (!this.changed) this.needsRefresh = true;
    this.delivery.signal.throwIfAborted();
  }

  private async saveState(unsavedState: Payload): Promise<void> {
    const saved = this.journal.state.userState;
    const same =
      saved &&
      asBuffer(saved.body).equals(unsavedState.body) &&
      saved.form?.as === unsavedState.form?.as;
    if (!same && !(await this.tryAppend({ type: "state" }, unsavedState))) return;
    if (this.execution.unsavedState === unsavedState) this.execution.unsavedState = undefined;
  }

  /** Returns false if another writer got in first. */
  private async tryAppend(draft: EntryDraft, payload?: Payload): Promise<boolean> {
    const { journal } = this;
    this.checkOwned();
    const entry = await journal.tryAppend(draft, payload);
    if (!entry) return false;
    if (entry.type !== "expired") this.lastOwnEntry = entry.n;
    if (journal.scope.runtime.chain.observes) notifyMiddleware(journal, entry);
    if (entry.type === "closing") {
      const reason = entry.failure ? `has failed: ${entry.failure.message}` : "has returned.";
      const error = entry.failure && fromFailure(entry.failure);
      const isCancel = error instanceof CancelledError;
      this.local.attempts.stop(
        isCancel ? error : new CancelledError(`The ${journal.label} ${reason}`),
      );
    }
    this.released = entry.type === "suspended" || entry.type === "stuck" || entry.type === "ended";
    return true;
  }

  /** For an entry that is right whatever messages get in before it. */
  private async appendUntilStored(draft: EntryDraft, payload?: Payload): Promise<void> {
    while (!(await this.tryAppend(draft, payload)));
  }

  private checkOwned(): void {
    this.delivery.checkHeld();
    if (this.journal.state.lastOwnerEntry === this.lastOwnEntry) return;
    throw new FencedError(
      `Another worker has taken over ${this.journal.label}, and will carry it on. If this happens often, raise \`lease\`, or look for a step that blocks the event loop.`,
    );
  }

  private notifyChange(): void {
    this.changed = true;
    this.changes.notifyAll();
  }
}
