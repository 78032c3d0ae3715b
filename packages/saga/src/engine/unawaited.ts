/** Reports the steps and the rejected promises that a run's function never awaited. */
import { CancelledError, LongshipError } from "@longship/bus-core";
import { quote, toError } from "@longship/bus-core/internal";
import type { Journal } from "../journal/journal.js";
import type { Rejections } from "./rejections.js";

const MAX_NAMED = 20;

type OpenSteps = ReadonlyMap<string, { readonly reject: (error: Error) => void }>;

/** A run has ended, and its function never awaited a step, or a promise that was rejected. */
export class UnawaitedError extends LongshipError {
  override readonly name = "UnawaitedError";
  override readonly code = "UNAWAITED";
}

/** `stepOfError` has the errors of steps that the function was given. */
export function reportUnawaited(
  journal: Journal,
  rejections: Rejections,
  open: OpenSteps,
  stepOfError: ReadonlyMap<unknown, string>,
): Promise<void> | undefined {
  const undone = journal.state.failure !== undefined;
  const report = (reason: unknown) => {
    const step = stepOfError.get(reason);
    if (undone && step !== undefined) return;
    const cause = toError(reason);
    const what = step === undefined ? "a promise that" : `step ${quote(step)}, which`;
    const message = `The function of ${journal.label} never awaited ${what} failed: ${cause.message}`;
    journal.scope.report(new UnawaitedError(message, { cause }), journal.id);
  };
  const reportKnown = () => {
    for (const reason of rejections.unhandled.values()) report(reason);
    // Node may not have reported the function's last rejections yet.
    rejections.onUnhandled = report;
    return undone || open.size === 0
      ? undefined
      : findForgottenSteps(journal, rejections, open, report);
  };
  if (rejections.unhandled.size === 0) return reportKnown();
  // Wait a macrotask first, for Node to report the handlers that the function has just attached.
  return rejections
    .enterMacrotask()
    .then(() => rejections.leaveMacrotask())
    .then(reportKnown);
}

/**
 * Tells a forgotten `await` from the loser of a race, by rejecting each open step. A race has a
 * handler on its losers, so only a forgotten step causes an unhandled rejection.
 */
async function findForgottenSteps(
  { label, scope, id }: Journal,
  rejections: Rejections,
  open: OpenSteps,
  reportOther: (reason: unknown) => void,
): Promise<void> {
  const stepOfRejection = new Map<unknown, string>();
  const forgotten = new Set<string>();
  rejections.onUnhandled = (reason) => {
    const step = stepOfRejection.get(reason);
    if (step === undefined) reportOther(reason);
    else forgotten.add(step);
  };
  await rejections.enterMacrotask();
  for (const [name, { reject }] of open) {
    const error = new CancelledError(`The ${label} has completed without this step.`);
    stepOfRejection.set(error, name);
    rejections.own(error);
    reject(error);
  }
  await rejections.leaveMacrotask();
  if (forgotten.size === 0) return;
  const names = [...open.keys()].filter((name) => forgotten.has(name)).map((name) => quote(name));
  const more = names.length > MAX_NAMED ? ` and ${names.length - MAX_NAMED} more` : "";
  const message = `The function of ${label} returned without awaiting step ${names.slice(0, MAX_NAMED).join(", ")}${more}. Open steps were aborted, and no code after them ran. Add the \`await\`, or use \`for … of\` or \`Promise.all\` in place of \`forEach\`. If a step is left open on purpose, give it a \`catch\`.`;
  scope.report(new UnawaitedError(message), id);
}
