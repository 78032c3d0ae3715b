import type { Payload } from "@longship/bus-core/internal";
import type { Entry, RunMessage } from "../journal/entries.js";
import type { Journal } from "../journal/journal.js";

/**
 * Sends a message to a run, in two writes:
 *
 * 1. Enqueue a wake that carries the message.
 * 2. Append the message to the journal, so that it takes effect at once and in the order of
 *    sending.
 *
 * If the sender crashes between the two, the worker that gets the wake appends the message. In the
 * other order, a crash would leave the run asleep on a message that no worker knows about.
 *
 * Returns the entry, or undefined if the journal has the message already or cannot accept it.
 */
export async function sendMessage(
  journal: Journal,
  version: string,
  message: RunMessage,
  payload?: Payload,
): Promise<Entry | undefined> {
  const { scope } = journal;
  await scope.runtime.pending.count(payload?.body.length ?? 0, () =>
    scope.wakes.enqueue(version, { run: journal.id, message }, { payload }),
  );
  if (message.type === "started") return journal.appendMessage(message, payload, () => message.uid);
  const entry = await journal.appendMessage(message, payload);
  if (entry && journal.state.owned) scope.messageHints.send(journal.token);
  return entry;
}
