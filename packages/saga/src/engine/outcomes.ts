/** Turns what happens to a step into its journal entry: an attempt's end, an answer, a timeout. */
import { PayloadTooLargeError, TimeoutError, ValidationError } from "@longship/bus-core";
import { fromFailure, isPermanent, type Payload } from "@longship/bus-core/internal";
import type { Entry, Fact } from "../journal/entries.js";
import type { LocalAction, RemoteAction, Work } from "../steps/operation.js";
import { stepLabel } from "../steps/run-scope.js";
import type { Doings } from "./agenda.js";
import type { Arrival } from "./attempts.js";
import { isMisuse, misuse } from "./bugs.js";
import { afterSetback, type Setback, stepOf } from "./failures.js";
import type { Halt, Script } from "./script.js";
import { type Answer, parseValue, SchemaError } from "./values.js";

type Attempt = Work<LocalAction | RemoteAction>;

export class Outcomes {
  private readonly journal;

  /** `write` gives false if a letter got in first. The same move is then usually made again. */
  constructor(
    private readonly script: Script,
    private readonly doings: Doings,
    private readonly write: (fact: Fact, payload?: Payload) => Promise<boolean>,
  ) {
    this.journal = script.journal;
  }

  async record(arrival: Arrival): Promise<void> {
    const { journal, doings } = this;
    const { work, since } = arrival;
    if ("result" in arrival) {
      const done = await this.write({ type: "done", ...stepOf(work), since }, arrival.result);
      if (done) doings.attempts.shift();
      return;
    }
    const { error, unkept = false } = arrival;
    const permanent = isPermanent(error);
    const aborted = !work.undo && journal.state.closing;
    const written = unkept
      ? await this.loseResult(work, error, { since })
      : await this.fail(work, error, { final: permanent, effect: !permanent, since });
    if (!written) return;
    doings.attempts.shift();
    if (!aborted) journal.scope.report(error, journal.id, true);
  }

  async send(work: Work<RemoteAction>, opened: Entry<"opened">): Promise<void> {
    let sends = opened.n <= this.doings.inherited ? 1 : 0;
    try {
      await this.journal.persist(() => work.action.send(opened, sends++ > 0));
      this.doings.sent.add(opened.n);
    } catch (error) {
      const refused = error instanceof ValidationError || error instanceof PayloadTooLargeError;
      if (!refused && !isPermanent(error)) throw error;
      await this.fail(work, refused ? misuse(error) : error, { final: true, effect: sends > 1 });
    }
  }

  async stop({ action }: Work<RemoteAction>, opened: Entry<"opened">): Promise<void> {
    await this.journal.persist(async () => action.stop?.(opened));
    this.doings.stopped.add(opened.n);
  }

  async take(work: Work, source: Entry<"event" | "reply">): Promise<void> {
    const { action, operation, undo } = work;
    const { journal } = this;
    const remote = action.type === "remote" ? { ...work, action } : undefined;
    if (source.type === "reply" && source.failure && remote) {
      const { permanent: final = false, effect, invalid } = source;
      const error = remote.action.explain(fromFailure(source.failure));
      if (invalid && effect && !undo) await this.loseResult(remote, error);
      else await this.fail(remote, invalid ? misuse(error) : error, { final, effect });
      return;
    }
    let answer: Answer | undefined;
    try {
      const reading = undo ? undefined : operation.readingOf?.(source);
      answer = reading && (await parseValue(journal, source, reading, operation.name));
    } catch (error) {
      if (!(error instanceof SchemaError)) throw error;
      if (remote) await this.refuseReply(remote, source, error.cause);
      else if (source.type === "event") await this.refuseEvent(work, source, error.cause);
      return;
    }
    const fact: Fact = { type: "done", ...stepOf(work), source: source.n, parsed: answer?.parsed };
    await this.write(fact, answer?.payload);
  }

  async timeOut(work: Work, opened: Entry<"opened">): Promise<void> {
    const { action, operation } = work;
    if (operation.kind === "sleep") {
      await this.write({ type: "done", ...stepOf(work) });
      return;
    }
    const error = timeoutError(this.script, work, opened);
    if (action.type === "remote") {
      await this.stop({ ...work, action }, opened);
      await this.fail({ ...work, action }, error, { final: false, effect: true });
      return;
    }
    await this.write({
      type: "failed",
      ...stepOf(work),
      failure: this.doings.describe(error),
      effect: false,
    });
  }

  private fail(work: Attempt, error: unknown, how: Omit<Setback, "failure">): Promise<boolean> {
    const { state, now } = this.journal;
    const setback = { failure: this.doings.describe(error), bug: isMisuse(error), ...how };
    return this.write(afterSetback(state, work, setback, now));
  }

  /** A reply that its schema refuses stays, in case the schema is what gets fixed. */
  private async refuseReply(work: Attempt, reply: Entry, error: unknown): Promise<void> {
    const { journal, script } = this;
    const { state, now } = journal;
    const halt = state.closing ? undefined : script.halt(misuse(error), work.operation.name);
    if (!halt?.parks) await this.loseResult(work, error, { halt });
    else if (state.lastResume < reply.n) script.ending = halt;
    else {
      // It is refused after a `resume` too, so the fix must be in the task.
      const failure = this.doings.describe(error);
      await this.write({ type: "retry", ...stepOf(work), failure, until: now });
    }
  }

  /** The step has succeeded, with a result that cannot be journaled or that a schema refuses. */
  private loseResult(
    work: Attempt,
    error: unknown,
    known: { since?: number; halt?: Halt | undefined } = {},
  ): Promise<boolean> {
    const { journal, script, doings } = this;
    const { since } = known;
    const about = { ...stepOf(work), since };
    // The function is over, and will never ask for the result.
    if (journal.state.closing) return this.write({ type: "done", ...about });
    if (script.ending && "output" in script.ending) return this.write({ type: "done", ...about });
    const halt = known.halt ?? script.halt(misuse(error), work.operation.name);
    const failure = doings.describe(halt.error);
    if (halt.parks) return this.write({ type: "retry", ...about, failure, bug: true });
    const setback = { failure, final: true, effect: true, since };
    return this.write(afterSetback(journal.state, work, setback, journal.now));
  }

  /** Invalid data is the sender's fault, and the run waits on. A schema that throws is a bug. */
  private async refuseEvent({ operation }: Work, { id }: Entry<"event">, error: unknown) {
    const { journal, script } = this;
    if (!(error instanceof ValidationError)) {
      script.ending = script.halt(misuse(error), operation.name);
    } else if (await this.write({ type: "expired", id })) journal.scope.report(error, journal.id);
  }
}

function timeoutError(script: Script, { operation, undo }: Work, opened: Entry<"opened">) {
  const label = `${undo ? "undo of " : ""}${stepLabel(script.journal, operation.name)}`;
  const lacks = operation.kind === "waitFor" ? "event" : "answer";
  return new TimeoutError(
    `The ${label} got no ${lacks} within ${(opened.until ?? 0) - opened.at} ms.`,
  );
}
