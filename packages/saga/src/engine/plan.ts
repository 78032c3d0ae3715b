/**
 * The planner: chooses a run's next command from its journal, its function's state and the time. It
 * does no I/O and calls no user code.
 *
 *   forward ── the function returns ──▶ closing, if steps are open ──▶ completed
 *      └── it throws, a cancel, the deadline ──▶ closing, undoing ──▶ compensated
 *
 * Closing aborts the open steps, waits for them, and then undoes one step at a time, newest first.
 * The `closing` entry is written before any of that, so a new owner after a crash carries on
 * undoing instead of going forward.
 *
 * A run is parked as `stuck` when it can go neither forward nor back, or when a bug is what stops
 * it.
 */
import { CancelledError, TimeoutError } from "@longship/bus-core";
import type { Failure } from "@longship/bus-core/internal";
import { MAX_JOURNAL_ENTRIES } from "../journal/entries.js";
import { mayHaveEffect, type StepRecord } from "../journal/state.js";
import type { Work } from "../steps/operation.js";
import { type ActivationState, append, type Command } from "./command.js";
import { CommandPicker } from "./command-picker.js";
import type { Execution, Halt } from "./execution.js";
import { progressOf, stepOf } from "./failures.js";

/** `overflow` answers an "overflow" command. */
export function nextCommand(
  execution: Execution,
  local: ActivationState,
  now: number,
  overflow?: Halt,
): Command {
  return new Plan(execution, local, now).decide(overflow);
}

class Plan {
  private readonly state;
  private readonly picker: CommandPicker;

  constructor(
    private readonly execution: Execution,
    private readonly local: ActivationState,
    private readonly now: number,
  ) {
    this.state = execution.journal.state;
    this.picker = new CommandPicker(execution, local, now);
  }

  decide(overflow: Halt | undefined): Command {
    const { state, execution } = this;
    const halt = state.failure ? undefined : (this.reasonToHalt() ?? overflow);
    const step = halt ? undefined : this.stepWithoutRoom();
    if (step !== undefined) return { type: "overflow", step };
    if (halt) {
      const failure = this.local.describe(halt.error);
      if (!halt.parks && !state.committed) return this.close(failure);
      this.picker.stuck = { type: "stuck", failure, step: halt.step, bug: halt.bug || undefined };
    } else if (state.closing) this.unwind();
    else if (execution.exit) return this.finish();
    else this.goForward();
    return this.picker.best();
  }

  private reasonToHalt(): Halt | undefined {
    const { state, now } = this;
    const { exit, journal, started } = this.execution;
    if (state.cancel && !state.committed) {
      const { reason = "" } = state.cancel;
      const message = `The ${journal.label} was cancelled. ${reason}`.trimEnd();
      return { error: new CancelledError(message), parks: false };
    }
    if (exit && !("error" in exit)) return undefined;
    if (exit && !exit.parks) return exit;
    if (!state.committed && this.picker.isDue(started.deadline)) {
      const late = now - (started.deadline ?? now);
      const message = `The ${journal.label} had not ended by its deadline, ${late} ms ago.`;
      return { error: new TimeoutError(message), parks: false };
    }
    return exit;
  }

  /** The first pending step that a full journal keeps from going on. */
  private stepWithoutRoom(): string | undefined {
    const { state, execution } = this;
    if (state.entries.length < MAX_JOURNAL_ENTRIES || state.failure || execution.exit)
      return undefined;
    // A step that has begun may end, unless it would go on filling the journal with its retries.
    return [...execution.pending.keys()].find((name) => {
      const step = state.steps.get(name);
      return !step || (!state.committed && step.do.retry);
    });
  }

  private goForward(): void {
    const { state, execution } = this;
    // If the function caught the error of a step that may have taken effect, undo that step first.
    const inDoubt = state.committed ? undefined : this.newestUndo(state.inDoubt);
    if (inDoubt) return this.picker.consider(inDoubt);
    for (const { operation } of execution.pending.values()) {
      this.picker.consider({ operation, action: operation.do, undo: false });
    }
  }

  /**
   * The function has returned. Local steps that it never awaited are still started, and then
   * aborted.
   */
  private finish(): Command {
    const { state, execution } = this;
    if (execution.pending.size === 0 && state.inDoubt.size === 0) return this.end();
    for (const { operation } of execution.pending.values()) {
      const work = { operation, action: operation.do, undo: false };
      if (work.action.type === "local" && !progressOf(state, work).retry)
        this.picker.consider(work);
    }
    return this.picker.hasCommand ? this.picker.best() : this.close(undefined);
  }

  /**
   * Appends `opened` for each running attempt, and then `closing`. After a crash, those entries are
   * the only sign that these steps need undoing.
   */
  private close(failure: Failure | undefined): Command {
    for (const { work, since } of this.local.attempts.running.values()) {
      if (work.undo || progressOf(this.state, work).opened) continue;
      return append({ type: "opened", ...stepOf(work), since });
    }
    return append({ type: "closing", failure });
  }

  /** Waits for running attempts and tasks to end, and then undoes one step at a time. */
  private unwind(): void {
    const { state, execution } = this;
    const undo = state.committed ? undefined : this.newestUndo(state.steps.values());
    const stopping = this.stopTasks(undo !== undefined);
    if (stopping || this.local.attempts.running.size > 0) return;
    if (undo) this.picker.consider(undo);
    else if (state.failure || execution.exit) this.picker.offer(0, this.end());
  }

  /**
   * Cancels the tasks of open remote steps, and returns whether any still needs attention. With
   * `awaited`, an undo is to follow, so each task gets its grace period to reply.
   */
  private stopTasks(awaited: boolean): boolean {
    const { state, execution, local } = this;
    let stopping = false;
    for (const operation of execution.operations.values()) {
      const action = operation.do;
      if (action.type !== "remote" || !action.stop) continue;
      const work = { operation, action, undo: false };
      const { opened, outcome } = progressOf(state, work);
      if (!opened || outcome) continue;
      const reply = state.replies.get(opened.n);
      const closed = state.closing ?? opened;
      if (reply) this.picker.offer(0, { type: "consume", work, source: reply });
      else if (closed.n > state.lastSuspension && !local.stopped.has(opened.n)) {
        this.picker.offer(0, { type: "stop", work, opened });
      } else if (!awaited || this.picker.isDue(closed.at + this.picker.graceOf(action))) continue;
      stopping = true;
    }
    return stopping;
  }

  /**
   * The next undo to run. Unless the run has failed, only steps that did not succeed are undone.
   */
  private newestUndo(steps: Iterable<StepRecord>): Work | undefined {
    let newest: Work | undefined;
    let order = -1;
    for (const step of steps) {
      if (step.order < order || step.undo.outcome || !mayHaveEffect(step)) continue;
      if (step.do.outcome?.type === "done" && !this.state.failure) continue;
      const operation = this.execution.operations.get(step.name);
      if (!operation?.undo) continue;
      newest = { operation, action: operation.undo, undo: true };
      order = step.order;
    }
    return newest;
  }

  private end(): Command {
    const { failure } = this.state;
    const { exit } = this.execution;
    const output = !failure && exit && "output" in exit ? exit.output : undefined;
    return append({ type: "ended", failure }, output);
  }
}
