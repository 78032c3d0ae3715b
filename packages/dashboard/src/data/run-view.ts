/** A run's description as the page shows it. */
import type { RunDescription, StepDescription, StepProgress } from "@longship/saga";
import type { RunRow, RunView, Span } from "../protocol.js";
import { print, printError } from "./print.js";

const SPANS = 100;
const FAILURES = 10;

/** `progress` is the step itself, or its undo. */
interface Line {
  step: StepDescription;
  progress: StepProgress;
}

/** Without `from`, a long timeline shows its end. */
export function viewOf(run: RunDescription, from?: number): RunView {
  const { status, version, parent, events, awaits, state, error, stuck, steps } = run;
  // Within one millisecond, steps keep their order, and undos follow newest first.
  const all: Line[] = [
    ...steps.map((step) => ({ step, progress: step })),
    ...steps.toReversed().flatMap((step) => (step.undo ? { step, progress: step.undo } : [])),
  ].sort((a, b) => Number(a.progress.startedAt) - Number(b.progress.startedAt));
  const lastPage = Math.max(all.length - SPANS, 0);
  const first = Math.min(from ?? lastPage, lastPage);
  const committed = steps.some(({ kind }) => kind === "pointOfNoReturn");
  const undoing = steps.some(({ name, undo }) => name === stuck?.step && undo?.status === "failed");
  return {
    status,
    version,
    startedAt: run.startedAt.getTime(),
    endedAt: run.endedAt?.getTime(),
    deadline: run.deadline?.getTime(),
    parent,
    cancellable:
      !committed &&
      (status === "running" || status === "waiting" || (status === "stuck" && !undoing)),
    events,
    awaits,
    state: state === undefined ? undefined : print(state),
    error: error && printError(error),
    stuck: stuck && { step: stuck.step, undo: undoing, error: printError(stuck.error) },
    spans: all.slice(first, first + SPANS).map(spanOf),
    from: first,
    total: all.length,
    earlier: first > 0 ? Math.max(first - SPANS, 0) : undefined,
    later: first < lastPage ? first + SPANS : undefined,
    now: Date.now(),
  };
}

function spanOf({ step, progress }: Line): Span {
  const { status, attempts, errors, failedAt } = progress;
  const skipped = Math.max(errors.length - FAILURES, 0);
  return {
    name: step.name,
    kind: step.kind,
    key: step.key,
    undo: progress !== step,
    status,
    attempts,
    startedAt: progress.startedAt.getTime(),
    endedAt: progress.endedAt?.getTime(),
    until: progress.until?.getTime(),
    failures: errors.slice(skipped).map((error, index) => ({
      number: skipped + index + 1,
      at: Number(failedAt[skipped + index]),
      error: printError(error),
    })),
  };
}

/** For a row of a list: the step that the run stands or failed at, and why. */
export function gistOf({
  stuck,
  error,
  steps,
  awaits,
}: RunDescription): Pick<RunRow, "step" | "note"> {
  const brief = ({ message }: Error) => message.slice(0, 300);
  if (stuck) return { step: stuck.step, note: brief(stuck.error) };
  if (error)
    return {
      step: steps.findLast(({ status }) => status !== "completed")?.name,
      note: brief(error),
    };
  const unended = steps.filter(({ endedAt }) => !endedAt);
  const open = unended.find(({ errors }) => errors.length > 0) ?? unended.at(-1);
  const failure = open?.errors.at(-1);
  if (failure) return { step: open?.name, note: `Retrying after: ${brief(failure)}` };
  return {
    step: open?.name,
    note: awaits.length > 0 ? `Waits for ${awaits.join(" or ")}` : undefined,
  };
}
