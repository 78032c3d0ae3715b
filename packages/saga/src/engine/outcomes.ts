/** Turns what happens to a step into its journal entry: an attempt's end, an answer, a timeout. */
import { PayloadTooLargeError, TimeoutError, ValidationError } from "@longship/bus-core";
import { fromFailure, isPermanent, type Payload } from "@longship/bus-core/internal";
import type { Entry, Fact } from "../journal/entries.js";
import type { RemoteAction, Work } from "../steps/operation.js";
import { stepLabel } from "../steps/run-scope.js";
import type { Doings } from "./agenda.js";
import type { Arrival } from "./attempts.js";
import { afterSetback, type Setback, stepOf } from "./failures.js";
import type { Script } from "./script.js";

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
    const failure = doings.describe(error);
    const aborted = !work.undo && journal.state.closing;
    const setback = { failure, final: permanent || unkept, effect: !permanent, since };
    if (!(await this.write(afterSetback(journal.state, work, setback, this.journal.now)))) return;
    doings.attempts.shift();
    if (!aborted) journal.scope.report(error, journal.id, true);
  }

  async send(work: Work<RemoteAction>, opened: Entry<"opened">): Promise<void> {
    try {
      await this.journal.persist(() => work.action.send(opened));
      this.doings.sent.add(opened.n);
    } catch (error) {
      const refused = error instanceof ValidationError || error instanceof PayloadTooLargeError;
      if (!refused && !isPermanent(error)) throw error;
      await this.fail(work, error, { final: true, effect: false });
    }
  }

  async stop({ action }: Work<RemoteAction>, opened: Entry<"opened">): Promise<void> {
    await this.journal.persist(async () => action.stop?.(opened));
    this.doings.stopped.add(opened.n);
  }

  async take(work: Work, source: Entry<"event" | "reply">): Promise<void> {
    const { action } = work;
    const { journal } = this;
    if (source.type === "reply" && source.failure && action.type === "remote") {
      const { permanent: final = false, effect } = source;
      return this.fail({ ...work, action }, action.explain(fromFailure(source.failure)), {
        final,
        effect,
      });
    }
    try {
      if (!work.undo && work.operation.parse) await this.script.parse(work.operation, source);
    } catch (error) {
      if (!(error instanceof ValidationError)) throw error;
      if (action.type === "remote")
        return this.fail({ ...work, action }, error, { final: true, effect: true });
      const dropped =
        source.type === "event" && (await this.write({ type: "expired", id: source.id }));
      if (dropped) journal.scope.report(error, journal.id);
      return;
    }
    await this.write({ type: "done", ...stepOf(work), source: source.n });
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
      return this.fail({ ...work, action }, error, { final: false, effect: true });
    }
    await this.write({
      type: "failed",
      ...stepOf(work),
      failure: this.doings.describe(error),
      effect: false,
    });
  }

  private async fail(work: Work<RemoteAction>, error: unknown, how: Omit<Setback, "failure">) {
    const setback = { failure: this.doings.describe(error), ...how };
    await this.write(afterSetback(this.journal.state, work, setback, this.journal.now));
  }
}

function timeoutError(script: Script, { operation, undo }: Work, opened: Entry<"opened">) {
  const label = `${undo ? "undo of " : ""}${stepLabel(script.journal, operation.name)}`;
  const lacks = operation.kind === "waitFor" ? "event" : "answer";
  return new TimeoutError(
    `The ${label} got no ${lacks} within ${(opened.until ?? 0) - opened.at} ms.`,
  );
}
