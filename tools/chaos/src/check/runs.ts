import type { Entry } from "../ledger.js";
import type { Findings } from "./findings.js";

type OfRun = Entry<"started" | "cancelled" | "did" | "undid" | "journaled" | "ended">;

/** Each run ends as its order says, completed or wholly undone, and repeats no journaled step. */
export function checkRuns(entries: readonly Entry[], findings: Findings): void {
  const runs = new Map<string, OfRun[]>();
  for (const entry of entries) {
    if (!("run" in entry)) continue;
    if (!runs.get(entry.run)?.push(entry)) runs.set(entry.run, [entry]);
  }
  for (const [id, story] of runs) checkRun(`run ${id}`, story, findings);
}

function checkRun(run: string, story: OfRun[], findings: Findings): void {
  const order = story.find((entry) => entry.is === "started");
  if (!order) return findings.violate(`${run} acted, though its start never resolved`);
  findings.count("sagas");
  const { standing, undone } = replay(run, story, order.steps, findings);
  const status = story.findLast((entry) => entry.is === "ended")?.status ?? "unknown";
  const doomed = order.refused || story.some(({ is }) => is === "cancelled");
  if (status === "completed") {
    if (doomed) findings.violate(`${run} completed, though it was refused or cancelled`);
    for (const step of order.steps) {
      if (!standing.has(step)) findings.violate(`${run} completed without the effect of ${step}`);
    }
  } else if (status === "compensated") {
    findings.count("undone sagas");
    if (!doomed && !order.cancelled) findings.violate(`${run} was undone for no reason`);
    for (const step of standing) findings.violate(`${run} never undid ${step}`);
  } else findings.violate(`${run} did not end: ${status}, with ${undone.size} steps undone`);
}

/** Plays the other side, where an effect counts once for its key and an undone key is refused. */
function replay(run: string, story: OfRun[], steps: readonly string[], findings: Findings) {
  const standing = new Set<string>();
  const succeeded = new Set<string>();
  const undone = new Set<string>();
  const keys = new Map<string, string>();
  const journal = new Map<string, Entry<"journaled">>();
  for (const entry of story) {
    if (!("step" in entry)) continue;
    const { step } = entry;
    if (entry.is === "journaled") {
      if ((journal.get(step) ?? entry).result !== entry.result) {
        findings.violate(`${run} had two results of ${step} in its journal`);
      }
      if (!journal.has(step)) journal.set(step, entry);
      continue;
    }
    if ((keys.get(step) ?? entry.key) !== entry.key) {
      findings.violate(`${run} had two keys for ${step}`);
    }
    keys.set(step, entry.key);
    if (entry.is === "undid") {
      const older = steps.slice(0, steps.indexOf(step)).find((it) => undone.has(it));
      if (older) findings.outOfTurn(entry, `${run} undid ${step} after ${older}`);
      standing.delete(step);
      undone.add(step);
    } else if (undone.has(step)) findings.outOfTurn(entry, `${run} did ${step} after its undo`);
    else {
      const journaled = journal.get(step);
      const raced = journaled && entry.since <= journaled.at && findings.mayShareLease(entry);
      if (raced) findings.count("late effects");
      else if (journaled) findings.outOfTurn(entry, `${run} ran journaled step ${step} again`);
      else if (succeeded.has(step)) findings.count("repeated steps");
      if (!entry.threw) succeeded.add(step);
      standing.add(step);
    }
  }
  return { standing, undone };
}
