/** Journals what happens to a step: the end of an attempt, an event or reply, or a timeout. */
import { PayloadTooLargeError, TimeoutError, ValidationError } from "@longship/bus-core";
import { fromFailure, isPermanent, type Payload } from "@longship/bus-core/internal";
import type { Entry, EntryDraft } from "../journal/entries.js";
import type { LocalAction, RemoteAction, Work } from "../steps/operation.js";
import { stepLabel } from "../steps/run-scope.js";
import type { FinishedAttempt } from "./attempts.js";
import { isMisuse, misuse } from "./bugs.js";
import type { ActivationState } from "./command.js";
import type { Execution, Halt } from "./execution.js";
import { type AttemptFailure, entryAfterFailure, stepOf } from "./failures.js";
import { type ParsedValue, parseValue, SchemaError } from "./values.js";

type Attempt = Work<LocalAction | RemoteAction>;

export class OutcomeWriter {
  private readonly journal;

  /** `tryAppend` returns false if a message got in first. The activation then plans again. */
  constructor(
    private readonly execution: Execution,
    private readonly local: ActivationState,
    private readonly tryAppend: (draft: EntryDraft, payload?: Payload) => Promise<boolean>,
  ) {
    this.journal = execution.journal;
  }

  async record(finished: FinishedAttempt): Promise<void> {
    const { journal, local } = this;
    const { work, since } = finished;
    if ("result" in finished) {
      const done = await this.tryAppend({ type: "done", ...stepOf(work), since }, finished.result);
      if (done) local.attempts.shift();
      return;
    }
    const { error, unstorable = false } = finished;
    const permanent = isPermanent(error);
    const aborted = !work.undo && journal.state.closing;
    const written = unstorable
      ? await this.recordUnusableResult(work, error, { since })
      : await this.fail(work, error, { final: permanent, effect: !permanent, since });
    if (!written) return;
    local.attempts.shift();
    if (!aborted) journal.scope.report(error, journal.id, true);
  }

  /** Sends a remote step, as steps/task.ts describes. */
  async send(work: Work<RemoteAction>, opened: Entry<"opened">): Promise<void> {
    // If an earlier owner opened the step, it may have sent it too.
    let sends = opened.n <= this.local.lastInheritedEntry ? 1 : 0;
    try {
      await this.journal.withRetry(() => work.action.send(opened, sends++ > 0));
      this.local.sent.add(opened.n);
    } catch (error) {
      const refused = error instanceof ValidationError || error instanceof PayloadTooLargeError;
      if (!refused && !isPermanent(error)) throw error;
      await this.fail(work, refused ? misuse(error) : error, { final: true, effect: sends > 1 });
    }
  }

  async stop({ action }: Work<RemoteAction>, opened: Entry<"opened">): Promise<void> {
    await this.journal.withRetry(async () => action.stop?.(opened));
    this.local.stopped.add(opened.n);
  }

  /** Ends a step with the event or reply that it was waiting for. */
  async consume(work: Work, source: Entry<"event" | "reply">): Promise<void> {
    const { action, operation, undo } = work;
    const { journal } = this;
    const remote = action.type === "remote" ? { ...work, action } : undefined;
    if (source.type === "reply" && source.failure && remote) {
      const { permanent: final = false, effect, invalid } = source;
      const error = remote.action.wrapError(fromFailure(source.failure));
      if (invalid && effect && !undo) await this.recordUnusableResult(remote, error);
      else await this.fail(remote, invalid ? misuse(error) : error, { final, effect });
      return;
    }
    let parsedValue: ParsedValue | undefined;
    try {
      const spec = undo ? undefined : operation.valueSpecOf?.(source);
      parsedValue = spec && (await parseValue(journal, source, spec, operation.name));
    } catch (error) {
      if (!(error instanceof SchemaError)) throw error;
      if (remote) await this.refuseReply(remote, source, error.cause);
      else if (source.type === "event") await this.refuseEvent(work, source, error.cause);
      return;
    }
    const draft: EntryDraft = {
      type: "done",
      ...stepOf(work),
      source: source.n,
      parsed: parsedValue?.parsed,
    };
    await this.tryAppend(draft, parsedValue?.payload);
  }

  async timeOut(work: Work, opened: Entry<"opened">): Promise<void> {
    const { action, operation } = work;
    if (operation.kind === "sleep") {
      await this.tryAppend({ type: "done", ...stepOf(work) });
      return;
    }
    const error = timeoutError(this.execution, work, opened);
    if (action.type === "remote") {
      await this.stop({ ...work, action }, opened);
      await this.fail({ ...work, action }, error, { final: false, effect: true });
      return;
    }
    await this.tryAppend({
      type: "failed",
      ...stepOf(work),
      failure: this.local.describe(error),
      effect: false,
    });
  }

  private fail(
    work: Attempt,
    error: unknown,
    how: Omit<AttemptFailure, "failure">,
  ): Promise<boolean> {
    const { state, now } = this.journal;
    const failed = { failure: this.local.describe(error), bug: isMisuse(error), ...how };
    return this.tryAppend(entryAfterFailure(state, work, failed, now));
  }

  /**
   * Handles a reply that fails the output schema. The run is parked with the reply unconsumed, so
   * that if the schema is what gets fixed, a `resume` need not run the task again.
   */
  private async refuseReply(work: Attempt, reply: Entry, error: unknown): Promise<void> {
    const { journal, execution } = this;
    const { state, now } = journal;
    const halt = state.closing
      ? undefined
      : execution.classifyError(misuse(error), work.operation.name);
    if (!halt?.parks) await this.recordUnusableResult(work, error, { halt });
    else if (state.lastResume < reply.n) execution.exit = halt;
    else {
      // It still fails after a `resume`, so assume that the task was fixed, and send it again.
      const failure = this.local.describe(error);
      await this.tryAppend({ type: "retry", ...stepOf(work), failure, until: now });
    }
  }

  /**
   * The step has succeeded, with a result that cannot be stored or fails its schema. `known.halt`
   * is given if `onError` has been asked already.
   */
  private recordUnusableResult(
    work: Attempt,
    error: unknown,
    known: { since?: number; halt?: Halt | undefined } = {},
  ): Promise<boolean> {
    const { journal, execution, local } = this;
    const { since } = known;
    const about = { ...stepOf(work), since };
    // The function is over, and will never ask for the result.
    if (journal.state.closing) return this.tryAppend({ type: "done", ...about });
    if (execution.exit && "output" in execution.exit)
      return this.tryAppend({ type: "done", ...about });
    const halt = known.halt ?? execution.classifyError(misuse(error), work.operation.name);
    const failure = local.describe(halt.error);
    if (halt.parks) return this.tryAppend({ type: "retry", ...about, failure, bug: true });
    const failed = { failure, final: true, effect: true, since };
    return this.tryAppend(entryAfterFailure(journal.state, work, failed, journal.now));
  }

  /**
   * An invalid event is the sender's fault, so it is discarded and the step keeps waiting. A schema
   * that throws is a bug in the saga.
   */
  private async refuseEvent({ operation }: Work, { id }: Entry<"event">, error: unknown) {
    const { journal, execution } = this;
    if (!(error instanceof ValidationError)) {
      execution.exit = execution.classifyError(misuse(error), operation.name);
    } else if (await this.tryAppend({ type: "expired", id }))
      journal.scope.report(error, journal.id);
  }
}

function timeoutError(execution: Execution, { operation, undo }: Work, opened: Entry<"opened">) {
  const label = `${undo ? "undo of " : ""}${stepLabel(execution.journal, operation.name)}`;
  const lacks = operation.kind === "waitFor" ? "event" : "answer";
  return new TimeoutError(
    `The ${label} got no ${lacks} within ${(opened.until ?? 0) - opened.at} ms.`,
  );
}
