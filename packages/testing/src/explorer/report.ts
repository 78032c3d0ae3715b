import { LongshipError } from "@longship/bus-core";
import { quote } from "@longship/bus-core/internal";
import type { Problem } from "./judge.js";
import { counted, type Line } from "./story.js";
import type { Result } from "./trial.js";

const LONGEST_STORY = 60;

/** The explorer has found a run that goes wrong. The message tells its story. */
export class ExplorationError extends LongshipError {
  override readonly name = "ExplorationError";
  override readonly code = "EXPLORATION";
  /** Pass these as `only` to make that run again. */
  readonly faults: readonly string[];

  constructor(message: string, options: { faults: readonly string[]; cause?: Error | undefined }) {
    super(message, options.cause && { cause: options.cause });
    this.faults = options.faults;
  }
}

export function reportOf({ saga, faults, story, standing }: Result, problem: Problem) {
  const when = faults.length === 0 ? "with no fault" : `after ${counted(faults.length, "fault")}`;
  const parts = [
    `Saga ${quote(saga)} ${problem.claim} ${when}${story.length > 0 ? ":" : "."}`,
    numbered(story),
    standing.length > 0 && `With no undo: ${standing.map((name) => quote(name)).join(", ")}.`,
    problem.detail,
    `To run just this story, pass only: [${faults.map((it) => JSON.stringify(it)).join(", ")}]`,
  ];
  return new ExplorationError(parts.filter(Boolean).join("\n\n"), { faults, cause: problem.cause });
}

function numbered(story: readonly Line[]): string {
  const width = String(story.length).length + 2;
  const lines = story.map(({ text, fault, times }, at) => {
    const note = fault ? "  <- fault" : times > 1 ? ` (${times} times)` : "";
    return `${String(at + 1).padStart(width)}. ${text}${note}`;
  });
  const excess = lines.length - LONGEST_STORY;
  if (excess > 1) lines.splice(LONGEST_STORY / 2, excess, `  … ${excess} more …`);
  return lines.join("\n");
}
