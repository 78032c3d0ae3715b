import { LongshipError } from "@longship/bus-core";
import { quote } from "@longship/bus-core/internal";
import type { Journal } from "../journal/journal.js";
import { mayHaveEffect, type StepRecord } from "../journal/state.js";
import type { Operation } from "../steps/operation.js";

/**
 * A nondeterminism error: on replay, the function does not do what the journal says that it did.
 */
export class MismatchError extends LongshipError {
  override readonly name = "MismatchError";
  override readonly code = "MISMATCH";

  constructor(
    readonly step: string | undefined,
    message: string,
    cause?: unknown,
  ) {
    super(message, cause === undefined ? undefined : { cause });
  }
}

/** A mismatch that a deploy caused, with the advice for that. */
export function codeChanged(step: string | undefined, problem: string, cause?: unknown) {
  const advice = "Put the code back, or serve the run's own `version`, and resume it.";
  return new MismatchError(step, `${problem} ${advice}`, cause);
}

/**
 * Finds the first journaled step that the function has not requested. A cancelled run only has to
 * reach the steps that may need an undo, unless a crashed owner may have begun a step that the
 * journal does not show.
 */
export function findMismatch(
  { state, label }: Journal,
  operations: ReadonlyMap<string, Operation>,
  instead: { readonly step: string | undefined } | { readonly error: unknown },
): MismatchError | undefined {
  const onlyUndos = state.cancel && !state.committed && !state.ownerCrashed;
  for (const step of state.steps.values()) {
    const { name, kind } = step;
    const operation = operations.get(name);
    if (operation?.kind === kind || (onlyUndos && !mayNeedUndo(step))) continue;
    let code = "does not";
    if (operation) code = `has a ${operation.kind} of that name`;
    else if ("error" in instead) code = "throws before it";
    else if (instead.step !== undefined) code = `asks for step ${quote(instead.step)} instead`;
    const problem = `The journal of ${label} has ${kind} ${quote(name)}, and the code ${code}.`;
    return codeChanged(name, problem, "error" in instead ? instead.error : undefined);
  }
  return undefined;
}

function mayNeedUndo(step: StepRecord): boolean {
  const undoable = step.kind === "step" || step.kind === "call" || step.kind === "child";
  return undoable && mayHaveEffect(step) && !step.undo.outcome;
}
