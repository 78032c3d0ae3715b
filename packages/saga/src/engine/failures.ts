import { backoffDelay, type Failure } from "@longship/bus-core/internal";
import type { EntryDraft } from "../journal/entries.js";
import { Progress, type RunState } from "../journal/state.js";
import type { LocalAction, RemoteAction, Work } from "../steps/operation.js";

export interface AttemptFailure {
  readonly failure: Failure;
  /** A retry would not help. */
  readonly final: boolean;
  /** This attempt may have taken effect. */
  readonly effect: boolean;
  /** Longship refused the step, for a mistake in the saga's code. */
  readonly bug?: boolean;
  readonly since?: number | undefined;
}

const NOT_STARTED = new Progress();

export function progressOf(state: RunState, { operation, undo }: Work): Progress {
  return state.steps.get(operation.name)?.[undo ? "undo" : "do"] ?? NOT_STARTED;
}

/** The fields by which an entry names its step. */
export function stepOf({ operation, undo }: Work) {
  return { step: operation.name, kind: operation.kind, undo: undo || undefined };
}

/**
 * The entry for a failed attempt: `retry` with a time, `failed`, or `retry` without a time. The
 * last parks the run until a `resume`. It is for an undo, or a step past the point of no return,
 * which have no way back.
 */
export function entryAfterFailure(
  state: RunState,
  work: Work<LocalAction | RemoteAction>,
  { failure, final, effect, bug, since }: AttemptFailure,
  now: number,
): EntryDraft {
  const { action, undo } = work;
  const { attemptsUsed, priorEffectPossible } = progressOf(state, work);
  const about = { ...stepOf(work), since, failure, bug: bug || undefined };
  const aborted = !undo && state.closing !== undefined;
  const mustGoForward = !undo && state.committed;
  // A task has had its attempts in its own queue.
  const attempts = mustGoForward ? Infinity : action.type === "local" ? action.attempts : 1;
  if (!aborted && !final && action.backoff && attemptsUsed + 1 < attempts) {
    return { type: "retry", ...about, until: now + backoffDelay(action.backoff, attemptsUsed + 1) };
  }
  if (undo || (!aborted && mustGoForward && action.backoff)) return { type: "retry", ...about };
  return { type: "failed", ...about, effect: effect || priorEffectPossible };
}
