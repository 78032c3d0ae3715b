/** What is written when a run is parked, so that `describe` shows why and `resume` can finish it. */
import type { Failure } from "@longship/bus-core/internal";
import type { EntryDraft } from "../journal/entries.js";
import type { Execution } from "./execution.js";
import { MismatchError } from "./mismatch.js";

/**
 * `retry` entries that reopen the failed steps for which the run is being parked. Without them,
 * each `resume` would replay the same failure and try nothing again. A failure stays if later steps
 * depend on it, as those in a `finally` do.
 */
export async function reopenFailures(execution: Execution): Promise<EntryDraft[]> {
  const { exit, pending, journal } = execution;
  if (!exit || !("error" in exit) || !exit.parks) return [];
  const drafts: EntryDraft[] = [];
  for (const name of new Set([exit.step, ...pending.keys()])) {
    const step = name === undefined ? undefined : journal.state.steps.get(name);
    const failed = step?.do.outcome;
    if (!step || failed?.type !== "failed" || step.undo.since !== undefined) continue;
    const { kind, failure, effect, bug } = failed;
    // A child that has been undone cannot run again, and a wait that has timed out is over.
    if (kind === "waitFor" || (kind === "child" && !bug)) continue;
    if (!pending.has(step.name) && !(await execution.replaysWithout(step.name))) continue;
    drafts.push({ type: "retry", step: step.name, kind, failure, effect, bug });
  }
  return drafts;
}

/**
 * The `stuck` entry for a mismatch. If a bug made the function throw before it reached the
 * journal's steps, the entry reports that bug instead.
 */
export function stuckEntryFor(
  { exit, journal: { state, label } }: Execution,
  mismatch: MismatchError,
  describe: (error: unknown) => Failure,
): EntryDraft {
  const bug = (exit && "error" in exit && exit.bug) || undefined;
  let error: unknown = (bug && mismatch.cause) ?? mismatch;
  if (state.cancel && !state.committed) {
    const message = `The cancel of ${label} waits for code that can replay its journal, and so reach its undos. ${mismatch.message}`;
    error = new MismatchError(mismatch.step, message, mismatch.cause);
  }
  return { type: "stuck", failure: describe(error), step: mismatch.step, bug, mismatch: true };
}
