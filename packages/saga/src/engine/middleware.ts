/** A run as the bus's middleware sees it. */
import type { Incoming, Outcome, RunContext } from "@longship/bus-core";
import { fromFailure, publicMetadata } from "@longship/bus-core/internal";
import type { Entry } from "../journal/entries.js";
import type { Journal } from "../journal/journal.js";
import type { Work } from "../steps/operation.js";

export function runContext({ scope, id, state }: Journal): RunContext {
  return { saga: scope.name, id, ...publicMetadata(state.started ?? {}) };
}

export function incomingOf(journal: Journal, { operation, undo }: Work, attempt: number): Incoming {
  const { saga: name, ...run } = runContext(journal);
  const kind = undo ? "undo" : "step";
  return { kind, name, step: operation.name, data: undefined, attempt, ...run };
}

/** Reports an entry that this worker has just written, if it ends an attempt, a step or the run. */
export function notifyMiddleware(journal: Journal, entry: Entry): void {
  const { scope, id } = journal;
  const outcome = outcomeOf(journal, entry);
  if (outcome) scope.runtime.chain.observe(outcome, { source: "saga", name: scope.name, id });
}

function outcomeOf(journal: Journal, entry: Entry): Outcome | undefined {
  const { scope, id, state } = journal;
  const error = "failure" in entry && entry.failure ? fromFailure(entry.failure) : undefined;
  const since = (time = entry.at) => {
    const run = runContext(journal);
    return { run, error, startedAt: new Date(time), endedAt: new Date(entry.at) };
  };
  if (entry.type === "ended" || entry.type === "stuck") {
    const ending = error ? "compensated" : "completed";
    const status = entry.type === "stuck" ? "stuck" : ending;
    return { type: "run", status, ...since(state.started?.at) };
  }
  if (entry.type !== "done" && entry.type !== "failed" && entry.type !== "retry") return undefined;
  const { step, kind, undo = false } = entry;
  if (entry.type === "retry" && entry.until !== undefined && error) {
    return { type: "retry", kind: undo ? "undo" : "step", name: scope.name, id, error };
  }
  const progress = state.steps.get(step)?.[undo ? "undo" : "do"];
  return { type: "step", step, kind, undo, ...since(progress?.since) };
}
