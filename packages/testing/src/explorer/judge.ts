import { inspect } from "node:util";
import { quote, toError } from "@longship/bus-core/internal";
import type { ExploredRun } from "./api.js";
import type { Settings } from "./settings.js";

export interface Problem {
  /** Completes a sentence about the saga. */
  readonly claim: string;
  readonly detail: string;
  readonly cause?: Error | undefined;
}

const LONGEST_DUMP = 1000;
const REPLAYED =
  "\n\nThe function was replayed after each step, so an effect outside a step has happened more than once.";

/** What is wrong with a run that has come to its end, if anything. */
export async function judge(
  { invariants, ends }: Settings,
  fakes: unknown,
  outcome: ExploredRun,
): Promise<Problem | undefined> {
  const hint = outcome.faults.length === 0 ? REPLAYED : "";
  for (const [name, holds] of Object.entries(invariants)) {
    const claim = `breaks ${quote(name)}`;
    try {
      if ((await holds(fakes, outcome)) === false) return { claim, detail: dump(fakes) + hint };
    } catch (error) {
      const cause = toError(error);
      return { claim, detail: cause.message.trim() + hint, cause };
    }
  }
  // A saga that fails at once would keep most invariants under every fault.
  if (outcome.faults.length > 0 || outcome.status === ends) return undefined;
  return {
    claim: `ends as ${outcome.status}`,
    detail: `It was to end as ${ends}. If that is wrong for this input, set \`ends\`.`,
    cause: outcome.error,
  };
}

function dump(fakes: unknown): string {
  const text = inspect(fakes, { depth: 3, breakLength: 80, maxArrayLength: 20 });
  return `The fakes: ${text.length > LONGEST_DUMP ? `${text.slice(0, LONGEST_DUMP)}…` : text}`;
}
