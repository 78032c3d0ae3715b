/**
 * What a run does next, given its journal, its function and the time. Nothing here has an effect.
 *
 *   forward ── the function returns ──▶ closing ──▶ completed
 *      └── it throws, a cancel, the deadline ──▶ closing, undoing ──▶ compensated
 *
 * It is stuck where it can go neither on nor back, and where a bug is all that stops it.
 */
import { CancelledError, TimeoutError } from "@longship/bus-core";
import type { Failure } from "@longship/bus-core/internal";
import { LONGEST_JOURNAL } from "../journal/entries.js";
import { mayHaveEffect, type StepRecord } from "../journal/state.js";
import type { Work } from "../steps/operation.js";
import { Agenda, type Doings, type Move, write } from "./agenda.js";
import { progressOf, stepOf } from "./failures.js";
import type { Halt, Script } from "./script.js";

/** `overflow` answers an "overflow" command. */
export function nextMove(script: Script, doings: Doings, now: number, overflow?: Halt): Move {
  return new Plan(script, doings, now).decide(overflow);
}

class Plan {
  private readonly state;
  private readonly agenda: Agenda;

  constructor(
    private readonly script: Script,
    private readonly doings: Doings,
    private readonly now: number,
  ) {
    this.state = script.journal.state;
    this.agenda = new Agenda(script, doings, now);
  }

  decide(overflow: Halt | undefined): Move {
    const { state, script } = this;
    const halt = state.failure ? undefined : (this.reasonToHalt() ?? overflow);
    const step = halt ? undefined : this.stepWithoutRoom();
    if (step !== undefined) return { do: "overflow", step };
    if (halt) {
      const failure = this.doings.describe(halt.error);
      if (!halt.parks && !state.committed) return this.close(failure);
      this.agenda.stuck = { type: "stuck", failure, step: halt.step, bug: halt.bug || undefined };
    } else if (state.closing) this.unwind();
    else if (script.ending) return this.finish();
    else this.goForward();
    return this.agenda.best();
  }

  private reasonToHalt(): Halt | undefined {
    const { state, now } = this;
    const { ending, journal, started } = this.script;
    if (state.cancel && !state.committed) {
      const { reason = "" } = state.cancel;
      const message = `The ${journal.label} was cancelled. ${reason}`.trimEnd();
      return { error: new CancelledError(message), parks: false };
    }
    if (ending && !("error" in ending)) return undefined;
    if (ending && !ending.parks) return ending;
    if (!state.committed && this.agenda.hasCome(started.deadline)) {
      const late = now - (started.deadline ?? now);
      const message = `The ${journal.label} had not ended by its deadline, ${late} ms ago.`;
      return { error: new TimeoutError(message), parks: false };
    }
    return ending;
  }

  /** The first pending step that a full journal keeps from going on. */
  private stepWithoutRoom(): string | undefined {
    const { state, script } = this;
    if (state.entries.length < LONGEST_JOURNAL || state.failure || script.ending) return undefined;
    // A step that has begun may end, unless it would go on filling the journal with its retries.
    return [...script.pending.keys()].find((name) => {
      const step = state.steps.get(name);
      return !step || (!state.committed && step.do.retry);
    });
  }

  private goForward(): void {
    const { state, script } = this;
    // The function has caught a step's error. What that step may have done goes first.
    const doubtful = state.committed ? undefined : this.newestUndo(state.doubtful);
    if (doubtful) return this.agenda.consider(doubtful);
    for (const { operation } of script.pending.values()) {
      this.agenda.consider({ operation, action: operation.do, undo: false });
    }
  }

  /** The function has returned. A step that it did not wait for is begun, if only to be aborted. */
  private finish(): Move {
    const { state, script } = this;
    if (script.pending.size === 0 && state.doubtful.size === 0) return this.end();
    for (const { operation } of script.pending.values()) {
      const work = { operation, action: operation.do, undo: false };
      if (work.action.type === "local" && !progressOf(state, work).retry)
        this.agenda.consider(work);
    }
    return this.agenda.hasMove ? this.agenda.best() : this.close(undefined);
  }

  /** Notes which steps are under way, since a crash would leave no other sign of them. */
  private close(failure: Failure | undefined): Move {
    for (const { work, since } of this.doings.attempts.running.values()) {
      if (work.undo || progressOf(this.state, work).opened) continue;
      return write({ type: "opened", ...stepOf(work), since });
    }
    return write({ type: "closing", failure });
  }

  /** Lets what is under way end, and then undoes one step at a time. */
  private unwind(): void {
    const { state, script } = this;
    const undo = state.committed ? undefined : this.newestUndo(state.steps.values());
    const stopping = this.stopTasks(undo !== undefined);
    if (stopping || this.doings.attempts.running.size > 0) return;
    if (undo) this.agenda.consider(undo);
    else if (state.failure || script.ending) this.agenda.offer(0, this.end());
  }

  private stopTasks(awaited: boolean): boolean {
    const { state, script, doings } = this;
    let stopping = false;
    for (const operation of script.operations.values()) {
      const action = operation.do;
      if (action.type !== "remote" || !action.stop) continue;
      const work = { operation, action, undo: false };
      const { opened, outcome } = progressOf(state, work);
      if (!opened || outcome) continue;
      const reply = state.replies.get(opened.n);
      const closed = state.closing ?? opened;
      if (reply) this.agenda.offer(0, { do: "take", work, source: reply });
      else if (closed.n > state.lastSuspension && !doings.stopped.has(opened.n)) {
        this.agenda.offer(0, { do: "stop", work, opened });
      } else if (!awaited || this.agenda.hasCome(closed.at + this.agenda.graceOf(action))) continue;
      stopping = true;
    }
    return stopping;
  }

  /** Of a run that is completing, only the steps that did not succeed are undone. */
  private newestUndo(steps: Iterable<StepRecord>): Work | undefined {
    let newest: Work | undefined;
    let order = -1;
    for (const step of steps) {
      if (step.order < order || step.undo.outcome || !mayHaveEffect(step)) continue;
      if (step.do.outcome?.type === "done" && !this.state.failure) continue;
      const operation = this.script.operations.get(step.name);
      if (!operation?.undo) continue;
      newest = { operation, action: operation.undo, undo: true };
      order = step.order;
    }
    return newest;
  }

  private end(): Move {
    const { failure } = this.state;
    const { ending } = this.script;
    const output = !failure && ending && "output" in ending ? ending.output : undefined;
    return write({ type: "ended", failure }, output);
  }
}
