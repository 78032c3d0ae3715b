import { SagaFailedError } from "@longship/bus-core";
import { fromFailure, quote } from "@longship/bus-core/internal";
import type { Entry } from "../journal/entries.js";
import type { Journal } from "../journal/journal.js";

const bugReports = new WeakSet<Error>();

export function stuckError(journal: Journal, stuck: Entry<"stuck">): SagaFailedError {
  const { step, failure, bug } = stuck;
  const where = step === undefined ? "" : ` at step ${quote(step)}`;
  const { failure: first } = journal.state;
  let more = bug ? " (Nothing was undone. Fix the code, and resume the run.)" : "";
  if (first) more = ` (It is being undone because of: ${first.message})`;
  const message = `The ${journal.label} is stuck${where}: ${failure.message}${more}`;
  const error = new SagaFailedError(message, { status: "stuck", cause: fromFailure(failure) });
  if (bug) bugReports.add(error);
  return error;
}

/** If `error` says that a bug parked a run, returns a copy of that bug's error. */
export function bugBehind(error: Error): Error | undefined {
  return bugReports.has(error) ? (error.cause as Error) : undefined;
}
