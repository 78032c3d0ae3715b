/** Judges a ledger. It knows nothing of the broker but what the ledger says. */
import { type Entry, only } from "../ledger.js";
import { Findings } from "./findings.js";
import { checkLevels, type Levels } from "./levels.js";
import { checkRuns } from "./runs.js";
import { checkOrder, checkTasks } from "./tasks.js";

export interface Verdict {
  readonly violations: string[];
  readonly counts: Record<string, number>;
  /** Each fault, and how long after its end its target worked again, if any work was left. */
  readonly faults: { kind: string; recovery: number | undefined }[];
  readonly levels: Levels;
}

export function check(entries: readonly Entry[]): Verdict {
  const findings = new Findings(entries);
  checkTasks(entries, findings);
  checkOrder(entries, findings);
  checkRuns(entries, findings);
  checkObjects(entries, findings);
  const levels = checkLevels(entries, findings);
  for (const { by, how } of only(entries, "misbehaved")) findings.violate(`${by}: ${how}`);
  const { violations, counts } = findings;
  return { violations, counts, levels, faults: recoveries(entries) };
}

function checkObjects(entries: readonly Entry[], findings: Findings): void {
  const read = new Map(only(entries, "read").map(({ object, digest }) => [object, digest]));
  for (const [object, digest] of new Map(
    only(entries, "put").map((it) => [it.object, it.digest]),
  )) {
    findings.count("objects");
    if (read.get(object) === digest) continue;
    findings.violate(`object ${object} read back as ${read.get(object) ?? "nothing"}`);
  }
}

/** A member works again at its next task. The broker does once a task has gone in and come out. */
function recoveries(entries: readonly Entry[]): Verdict["faults"] {
  return only(entries, "healed").map((healed) => {
    const { kind, target, at } = healed;
    const fresh = new Set<string>();
    const worked = entries.slice(entries.indexOf(healed)).find((entry) => {
      if (entry.is !== "accepted" && entry.is !== "handled") return false;
      if (target !== "broker")
        return entry.by === target && (entry.is === "accepted" || entry.since >= at);
      if (entry.is === "accepted") fresh.add(entry.task);
      return entry.is === "handled" && fresh.has(entry.task);
    });
    return { kind, recovery: worked && worked.at - at };
  });
}
