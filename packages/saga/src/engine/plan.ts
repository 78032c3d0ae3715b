/**
 * What a run does next, given its journal, its function and the time. Nothing here has an effect.
 *
 *   forward ── the function returns ──▶ closing ──▶ completed
 *      └── it throws, a cancel, the deadline ──▶ closing, undoing ──▶ compensated
 *
 * It is stuck where it can go neither on nor back.
 */
import { CancelledError, OverflowError, TimeoutError } from "@longship/bus-core";
import { type Failure, type Payload, quote } from "@longship/bus-core/internal";
import { type Entry, type Fact, LONGEST_JOURNAL } from "../journal/entries.js";
import { mayHaveEffect, type StepRecord } from "../journal/state.js";
import type { LocalAction, RemoteAction, Work } from "../steps/operation.js";
import { stepLabel } from "../steps/setting.js";
import type { Attempts } from "./attempts.js";
import { progressOf, stepOf } from "./failures.js";
import type { Script } from "./script.js";

export type Move =
  | { readonly do: "write"; readonly fact: Fact; readonly payload?: Payload }
  | { readonly do: "run"; readonly works: Work<LocalAction>[] }
  | {
      readonly do: "send" | "stop";
      readonly work: Work<RemoteAction>;
      readonly opened: Entry<"opened">;
    }
  | { readonly do: "take"; readonly work: Work; readonly source: Entry<"event" | "reply"> }
  | { readonly do: "time out"; readonly work: Work; readonly opened: Entry<"opened"> }
  | { readonly do: "wait"; readonly until: number; readonly events: readonly string[] };

/** What this worker has done for the run, that the journal does not show. */
export interface Doings {
  readonly attempts: Attempts;
  /** The tickets of remote steps that it has sent, and that it has stopped. */
  readonly sent: ReadonlySet<number>;
  readonly stopped: ReadonlySet<number>;
  readonly describe: (error: unknown) => Failure;
}

const write = (fact: Fact, payload?: Payload): Move => ({ do: "write", fact, payload });

export function nextMove(script: Script, doings: Doings, now: number): Move {
  return new Plan(script, doings, now).decide();
}

class Plan {
  private readonly state;
  /** The move that has been possible the longest, so that a race is decided as it really went. */
  private earliest: { readonly time: number; readonly move: Move } | undefined;
  private readonly runnable: Work<LocalAction>[] = [];
  private stuck: Fact | undefined;
  private until = Infinity;
  private readonly events = new Set<string>();

  constructor(
    private readonly script: Script,
    private readonly doings: Doings,
    private readonly now: number,
  ) {
    this.state = script.journal.state;
  }

  decide(): Move {
    const { state, script } = this;
    const error = state.failure ? undefined : this.reasonToFail();
    if (error && !state.committed) return this.close(this.doings.describe(error.thrown));
    if (error) this.stuck = { type: "stuck", failure: this.doings.describe(error.thrown) };
    else if (state.closing) this.unwind();
    else if (script.ending) return this.finish();
    else this.goForward();
    return this.best();
  }

  private reasonToFail(): { thrown: unknown } | undefined {
    const { state, now } = this;
    const { ending, journal, started, pending } = this.script;
    if (state.cancel && !state.committed) {
      const { reason = "" } = state.cancel;
      const message = `The ${journal.label} was cancelled. ${reason}`.trimEnd();
      return { thrown: new CancelledError(message) };
    }
    if (ending) return "error" in ending ? { thrown: ending.error } : undefined;
    if (!state.committed && this.hasCome(started.deadline)) {
      const late = now - (started.deadline ?? now);
      const message = `The ${journal.label} had not ended by its deadline, ${late} ms ago.`;
      return { thrown: new TimeoutError(message) };
    }
    if (state.entries.length < LONGEST_JOURNAL) return undefined;
    const name = [...pending.keys()].find((name) => !state.committed || !state.steps.has(name));
    if (name === undefined) return undefined;
    const message = `The journal of ${journal.label} is at its limit of ${LONGEST_JOURNAL} entries, at step ${quote(name)}. Split the work among child sagas, or go on in a new run.`;
    return { thrown: new OverflowError(message) };
  }

  private goForward(): void {
    const { state, script } = this;
    // The function has caught a step's error. What that step may have done goes first.
    const doubtful = state.committed ? undefined : this.newestUndo(state.doubtful);
    if (doubtful) return this.consider(doubtful);
    for (const { operation } of script.pending.values()) {
      this.consider({ operation, action: operation.do, undo: false });
    }
  }

  /** The function has returned. A step that it did not wait for is begun, if only to be aborted. */
  private finish(): Move {
    const { state, script } = this;
    if (script.pending.size === 0 && state.doubtful.size === 0) return this.end();
    for (const { operation } of script.pending.values()) {
      const work = { operation, action: operation.do, undo: false };
      if (work.action.type === "local" && !progressOf(state, work).retry) this.consider(work);
    }
    return this.earliest || this.runnable.length > 0 ? this.best() : this.close(undefined);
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
    if (undo) this.consider(undo);
    else if (state.failure || script.ending) this.offer(0, this.end());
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
      if (reply) this.offer(0, { do: "take", work, source: reply });
      else if (closed.n > state.lastSuspension && !doings.stopped.has(opened.n)) {
        this.offer(0, { do: "stop", work, opened });
      } else if (!awaited || this.hasCome(closed.at + this.graceOf(action))) continue;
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

  private consider(work: Work): void {
    const { state, doings, now } = this;
    const { operation, action } = work;
    const { retry, opened, outcome } = progressOf(state, work);
    if (outcome || doings.attempts.running.has(operation.name)) return;
    if (retry && retry.until === undefined) {
      this.stuck = { type: "stuck", failure: retry.failure, step: operation.name };
      return;
    }
    if (retry && !this.hasCome(retry.until)) return;
    if (work.undo && this.isUnderWay(work)) return;
    if (action.type === "mark") return this.offer(now, write({ type: "done", ...stepOf(work) }));
    if (action.type === "local" && (opened || !action.announced)) {
      this.runnable.push({ ...work, action });
      return;
    }
    if (!opened) {
      const until = action.type === "local" ? undefined : action.timeout;
      const fact: Fact = { type: "opened", ...stepOf(work) };
      return this.offer(-1, write(until === undefined ? fact : { ...fact, until: now + until }));
    }
    if (action.type === "local") return;
    const source =
      action.type === "remote" ? state.replies.get(opened.n) : this.eventFor(action.events);
    if (source && source.sent <= (opened.until ?? Infinity)) {
      this.offer(Math.max(source.sent, opened.at), { do: "take", work, source });
    } else if (action.type === "remote" && !source && this.isUnsent(opened)) {
      this.offer(-1, { do: "send", work: { ...work, action }, opened });
    } else if (this.hasCome(opened.until)) {
      this.offer(opened.until ?? now, { do: "time out", work, opened });
    } else if (action.type === "wait") for (const name of action.events) this.events.add(name);
  }

  /** Whether an attempt that timed out may still be at work, and is still waited for. */
  private isUnderWay({ operation }: Work): boolean {
    const action = operation.do;
    if (this.doings.attempts.straggling) return true;
    const { opened, outcome } = progressOf(this.state, { operation, action, undo: false });
    if (action.type !== "remote" || !action.stop || !opened || outcome?.type !== "failed")
      return false;
    return !this.state.replies.has(opened.n) && !this.hasCome(outcome.at + this.graceOf(action));
  }

  private graceOf({ timeout = Infinity }: RemoteAction): number {
    return Math.min(this.script.saga.grace, timeout);
  }

  private isUnsent({ n }: Entry): boolean {
    return n > this.state.lastSuspension && !this.doings.sent.has(n);
  }

  private eventFor(names: readonly string[]): Entry<"event"> | undefined {
    for (const event of this.state.inbox.values()) if (names.includes(event.name)) return event;
    return undefined;
  }

  /** A time that has not come is one to wake at. */
  private hasCome(time = Infinity): boolean {
    if (time <= this.now) return true;
    this.until = Math.min(this.until, time);
    return false;
  }

  private offer(time: number, move: Move): void {
    if (!this.earliest || time < this.earliest.time) this.earliest = { time, move };
  }

  private end(): Move {
    const { failure } = this.state;
    const { ending } = this.script;
    const output = !failure && ending && "output" in ending ? ending.output : undefined;
    return write({ type: "ended", failure }, output);
  }

  private best(): Move {
    const { stuck, runnable, earliest, until, events } = this;
    if (stuck && this.doings.attempts.running.size === 0) return write(stuck);
    if (!stuck && runnable.length > 0) return { do: "run", works: runnable };
    return (stuck ? undefined : earliest?.move) ?? { do: "wait", until, events: [...events] };
  }
}

export function timeoutError(script: Script, { operation, undo }: Work, opened: Entry<"opened">) {
  const label = `${undo ? "undo of " : ""}${stepLabel(script.journal, operation.name)}`;
  const lacks = operation.kind === "waitFor" ? "event" : "answer";
  return new TimeoutError(
    `The ${label} got no ${lacks} within ${(opened.until ?? 0) - opened.at} ms.`,
  );
}
