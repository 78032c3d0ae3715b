/** What is written when a run is parked, so that `describe` shows why and `resume` can finish it. */
import type { Failure } from "@longship/bus-core/internal";
import type { Fact } from "../journal/entries.js";
import { MismatchError } from "./mismatch.js";
import type { Script } from "./script.js";

/**
 * Entries that take back the step failures that park the run. Otherwise every `resume` would replay
 * them, and try nothing again. A failure stands if later steps followed from it, as in a `finally`.
 */
export async function reopenFailures(script: Script): Promise<Fact[]> {
  const { ending, pending, journal } = script;
  if (!ending || !("error" in ending) || !ending.parks) return [];
  const facts: Fact[] = [];
  for (const name of new Set([ending.step, ...pending.keys()])) {
    const step = name === undefined ? undefined : journal.state.steps.get(name);
    const failed = step?.do.outcome;
    if (!step || failed?.type !== "failed" || step.undo.since !== undefined) continue;
    const { kind, failure, effect, bug } = failed;
    // A child that has been undone cannot run again, and a wait that has timed out is over.
    if (kind === "waitFor" || (kind === "child" && !bug)) continue;
    if (!pending.has(step.name) && !(await script.replaysWithout(step.name))) continue;
    facts.push({ type: "retry", step: step.name, kind, failure, effect, bug });
  }
  return facts;
}

/** A function that a bug keeps from the journal's steps is stuck on that bug. */
export function stuckOn(
  { ending, journal: { state, label } }: Script,
  mismatch: MismatchError,
  describe: (error: unknown) => Failure,
): Fact {
  const bug = (ending && "error" in ending && ending.bug) || undefined;
  let error: unknown = (bug && mismatch.cause) ?? mismatch;
  if (state.cancel && !state.committed) {
    const message = `The cancel of ${label} waits for code that can replay its journal, and so reach its undos. ${mismatch.message}`;
    error = new MismatchError(mismatch.step, message, mismatch.cause);
  }
  return { type: "stuck", failure: describe(error), step: mismatch.step, bug, mismatch: true };
}
