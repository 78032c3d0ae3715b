import type { RunMessage } from "./entries.js";
import type { RunState } from "./state.js";

/**
 * Whether a message should be appended. Delivery is at least once, so it may arrive twice, late, or
 * for a run that has been removed.
 */
export function isAcceptable(state: RunState, message: RunMessage): boolean {
  const { started, inactive, ended } = state;
  switch (message.type) {
    case "started":
      return !started;
    case "event":
      return !ended && !state.eventIds.has(message.id);
    case "expired":
      return !started && state.inbox.has(message.id);
    case "cancel":
      if (!started) return false;
      if (!message.parent) {
        return !ended && !state.cancel && !state.failure && !state.committed;
      }
      if (ended && (ended.failure || state.committed)) return false;
      return state.cancel?.parent?.ticket !== message.parent.ticket;
    case "resume":
      return inactive?.type === "stuck" && inactive.n === message.stuck;
    case "reply":
      return !ended && started?.uid === message.uid && !state.replies.has(message.ticket);
    case "due":
      return !ended && state.timers.has(message.until);
    case "checked":
      return false;
  }
}

/**
 * Whether the message implies an entry that has not been read, as a timer implies the `suspended`
 * entry that set it. The read may then have been stale.
 */
export function isAheadOfJournal(
  { started, entries }: RunState,
  message: RunMessage | undefined,
): boolean {
  if (message?.type === "event") return false;
  if (!started || !message) return true;
  if (message.type === "resume") return entries.length <= message.stuck;
  if (message.type !== "due") return false;
  return !entries.some((entry) => entry.type === "suspended" && entry.until === message.until);
}
