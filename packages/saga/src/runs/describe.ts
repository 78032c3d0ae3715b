import { fromFailure, publicMetadata } from "@longship/bus-core/internal";
import type { RunDescription, StepProgress } from "../api.js";
import type { Entry } from "../journal/entries.js";
import type { Journal } from "../journal/journal.js";
import type { Progress } from "../journal/state.js";
import { stepKey } from "../steps/run-scope.js";

const dateOf = (time: number | undefined) => (time === undefined ? undefined : new Date(time));

export async function describeRun(
  journal: Journal,
  started: Entry<"started">,
): Promise<RunDescription> {
  const { state, id } = journal;
  const { inactive, closing, userState } = state;
  const stuck = inactive?.type === "stuck" ? inactive : undefined;
  const failure = state.failure ?? stuck?.failure;
  return {
    id,
    status: state.status ?? "running",
    version: started.version,
    ...publicMetadata(started),
    startedAt: new Date(started.at),
    endedAt: dateOf(state.ended?.at),
    deadline: dateOf(started.deadline),
    parent: started.parent && { saga: started.parent.saga, id: started.parent.run },
    steps: [...state.steps.values()].map((step) => ({
      name: step.name,
      kind: step.kind,
      key: stepKey(started, step.name),
      ...describeProgress(step.do, closing),
      undo: step.undo.since === undefined ? undefined : describeProgress(step.undo, undefined),
    })),
    events: [...state.inbox.values()].map(({ name }) => name),
    awaits: inactive?.type === "suspended" ? inactive.events : [],
    state: userState && (await journal.scope.runtime.payloads.read(userState)),
    cancel: state.cancel && { at: new Date(state.cancel.at), reason: state.cancel.reason },
    error: failure && fromFailure(failure),
    stuck: stuck && { step: stuck.step, error: fromFailure(stuck.failure) },
  };
}

function describeProgress(progress: Progress, closing: Entry | undefined): StepProgress {
  const { outcome, retry, retries, opened, since = 0 } = progress;
  const givenUp = retry?.until === undefined ? retry : undefined;
  const last = outcome ?? givenUp ?? closing;
  const failures = outcome?.type === "failed" ? [...retries, outcome] : retries;
  let status: StepProgress["status"] = "running";
  if (outcome?.type === "done") status = "completed";
  else if (last) status = closing && last.n >= closing.n ? "aborted" : "failed";
  else if (retry || (opened && opened.kind !== "step" && opened.kind !== "publish"))
    status = "waiting";
  return {
    status,
    startedAt: new Date(since),
    endedAt: dateOf(last?.at),
    until: last ? undefined : dateOf((retry ?? opened)?.until),
    attempts: retries.length + (retry ? 0 : 1),
    errors: failures.map(({ failure }) => fromFailure(failure)),
    failedAt: failures.map(({ at }) => new Date(at)),
  };
}
