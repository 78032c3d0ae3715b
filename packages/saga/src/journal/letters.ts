import type { Letter } from "./entries.js";
import type { RunState } from "./state.js";

/** Whether a letter belongs in the journal. It may arrive twice, late, or for a run that has gone. */
export function admits(state: RunState, letter: Letter): boolean {
  const { started, resting, ended } = state;
  switch (letter.type) {
    case "started":
      return !started;
    case "event":
      return !ended && !state.eventIds.has(letter.id);
    case "expired":
      return !started && state.inbox.has(letter.id);
    case "cancel":
      if (!started) return false;
      if (!letter.parent) {
        return !ended && !state.cancel && !state.failure && !state.committed;
      }
      if (ended && (ended.failure || state.committed)) return false;
      return state.cancel?.parent?.ticket !== letter.parent.ticket;
    case "resume":
      return resting?.type === "stuck" && resting.n === letter.stuck;
    case "reply":
      return !ended && started?.uid === letter.uid && !state.replies.has(letter.ticket);
    case "due":
      return !ended && state.timers.has(letter.until);
    case "checked":
      return false;
  }
}

/** Whether a letter follows from something that the journal, as it was read, does not show. */
export function isAhead({ started, entries }: RunState, letter: Letter | undefined): boolean {
  if (letter?.type === "event") return false;
  if (!started || !letter) return true;
  if (letter.type === "resume") return entries.length <= letter.stuck;
  if (letter.type !== "due") return false;
  return !entries.some((entry) => entry.type === "suspended" && entry.until === letter.until);
}
