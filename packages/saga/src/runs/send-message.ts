import type { Payload } from "@longship/bus-core/internal";
import type { Entry, RunMessage } from "../journal/entries.js";
import type { Journal } from "../journal/journal.js";

/** Posts a letter and then journals it, so that it takes effect at once and in order. */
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
