/**
 * The attempts at local steps and undos that run in this process for one run.
 *
 *   running ── returns or throws ──▶ finished ── the activation journals it ──▶ removed
 *      ├── times out ──▶ finished with TimeoutError; a straggler until it returns or its grace ends
 *      └── the run closes ──▶ aborted; finished when it returns or its grace ends
 *
 * JavaScript cannot kill a function, so aborting only fires its `signal`. Undos wait for
 * stragglers, so that an undo does not overtake its step.
 */
import { TimeoutError } from "@longship/bus-core";
import { NO_BYTES, type Pacer, type Payload, waitFrom } from "@longship/bus-core/internal";
import type { Deadline } from "@longship/bus-core/transport";
import type { LocalAction, Work } from "../steps/operation.js";
import { graceFor, type RunScope, stepKey, stepLabel } from "../steps/run-scope.js";
import { AttemptContext } from "./attempt-context.js";
import { checkFitsInEntry } from "./entry-size.js";
import { runAttempt } from "./interception.js";

/** How an attempt ended. `unstorable`: it succeeded, with a result that cannot be stored. */
export type FinishedAttempt = { readonly work: Work<LocalAction>; readonly since: number } & (
  { readonly result: Payload } | { readonly error: unknown; readonly unstorable?: boolean }
);

interface Running {
  readonly work: Work<LocalAction>;
  readonly since: number;
  readonly context: AttemptContext;
  deadline: Deadline | undefined;
  aborted: boolean;
}

export class Attempts {
  /** Oldest first. An attempt stays in `running` too, until `shift` removes it from both. */
  readonly finished: FinishedAttempt[] = [];
  /** By step. A step and its undo are never in here at once. */
  readonly running = new Map<string, Running>();
  /** Attempts that timed out and have not returned. Their results are ignored. */
  private readonly stragglers = new Set<Running>();

  constructor(
    private readonly runScope: RunScope,
    private readonly pacer: Pacer,
    private readonly onChange: () => void,
  ) {}

  get straggling(): boolean {
    return this.stragglers.size > 0;
  }

  start(work: Work<LocalAction>, attempt: number): void {
    const { journal, started } = this.runScope;
    const { clock } = journal.scope.runtime;
    const { operation } = work;
    const context = new AttemptContext(attempt, () => stepKey(started, operation.name));
    const running: Running = {
      work,
      since: clock.now(),
      context,
      deadline: undefined,
      aborted: false,
    };
    this.running.set(operation.name, running);
    this.pacer.run(() => {
      if (this.running.get(operation.name) === running) void this.call(running);
    });
  }

  /** Removes the oldest finished attempt, once it is in the journal. */
  shift(): void {
    const finished = this.finished.shift();
    if (finished) this.running.delete(finished.work.operation.name);
  }

  /** Aborts the steps, but no undo, and waits for each no longer than the saga's grace. */
  stop(reason: Error): void {
    const { journal, saga } = this.runScope;
    for (const running of this.running.values()) {
      if (running.work.undo || running.aborted || this.hasFinished(running)) continue;
      this.abort(running, reason);
      const limit = graceFor(saga, running.work.action.timeout);
      const giveUp = () => this.finish(running, { error: reason });
      running.deadline = journal.scope.runtime.deadlines.set(limit, giveUp);
    }
  }

  /** Aborts everything, and waits for nothing. */
  abandon(reason: Error): void {
    for (const running of [...this.running.values(), ...this.stragglers]) {
      this.abort(running, reason);
    }
    this.running.clear();
    this.stragglers.clear();
  }

  private async call(running: Running): Promise<void> {
    const { work, context } = running;
    const { clock, deadlines } = this.runScope.journal.scope.runtime;
    const { timeout } = work.action;
    if (timeout && !running.aborted) {
      const length = waitFrom(clock.now(), timeout, 1);
      running.deadline = deadlines.set(length, () => this.timeOut(running, length));
    }
    let outcome;
    try {
      const value = await runAttempt(this.runScope.journal, work, context);
      outcome = work.undo ? { result: { body: NO_BYTES } } : this.encode(work, value);
    } catch (error) {
      outcome = { error };
    }
    this.clearDeadline(running);
    if (this.stragglers.delete(running)) this.onChange();
    else if (this.running.get(work.operation.name) === running) this.finish(running, outcome);
  }

  private encode({ operation: { name } }: Work, value: unknown) {
    const { journal } = this.runScope;
    const what = `the result of ${stepLabel(journal, name)}`;
    try {
      const result = journal.scope.runtime.codecs.encodeJson(value, what);
      checkFitsInEntry(journal.scope.runtime, result, name, what);
      return { result };
    } catch (error) {
      return { error, unstorable: true };
    }
  }

  private finish(running: Running, outcome: { result: Payload } | { error: unknown }): void {
    if (this.hasFinished(running)) return;
    this.finished.push({ work: running.work, since: running.since, ...outcome });
    this.onChange();
  }

  private hasFinished({ work }: Running): boolean {
    return this.finished.some((finished) => finished.work === work);
  }

  private timeOut(running: Running, timeout: number): void {
    const { journal, saga } = this.runScope;
    const { operation, undo } = running.work;
    const error = new TimeoutError(
      `The ${undo ? "undo of " : ""}${stepLabel(journal, operation.name)} ran past its timeout of ${timeout} ms.`,
    );
    this.finish(running, { error });
    this.abort(running, error);
    this.stragglers.add(running);
    const grace = graceFor(saga, running.work.action.timeout);
    running.deadline = journal.scope.runtime.deadlines.set(grace, () => {
      this.stragglers.delete(running);
      this.onChange();
    });
  }

  private abort(running: Running, reason: Error): void {
    this.clearDeadline(running);
    running.aborted = true;
    AttemptContext.abort(running.context, reason);
  }

  private clearDeadline(running: Running): void {
    if (running.deadline) this.runScope.journal.scope.runtime.deadlines.clear(running.deadline);
    running.deadline = undefined;
  }
}
