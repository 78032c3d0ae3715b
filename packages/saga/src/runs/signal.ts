import { OverflowError } from "@longship/bus-core";
import { quote } from "@longship/bus-core/internal";
import { readCurrentVersion } from "../current-version.js";
import type { SagaSettings } from "../definition.js";
import { MAX_JOURNAL_ENTRIES, type RunMessage } from "../journal/entries.js";
import type { Journal } from "../journal/journal.js";
import { isAcceptable } from "../journal/messages.js";
import { sendMessage } from "./send-message.js";

/** Returns whether the journal now has the event. It is stored as sent, and `waitFor` parses it. */
export async function signalRun(
  journal: Journal,
  saga: SagaSettings | undefined,
  { name, id, data }: { name: string; id: string; data: unknown },
): Promise<boolean> {
  const { runtime, label } = journal.scope;
  const payload = runtime.codecs.encodeJson(data, `event ${quote(name)} for ${label}`);
  const message: RunMessage = { type: "event", name, id, sent: runtime.clock.now() };
  await journal.refresh();
  if (isAcceptable(journal.state, message)) {
    if (journal.state.entries.length >= MAX_JOURNAL_ENTRIES) {
      throw new OverflowError(
        `Cannot signal ${journal.label}: its journal is at its limit of ${MAX_JOURNAL_ENTRIES} entries.`,
      );
    }
    const { version } = journal.state.started ?? saga ?? (await readCurrentVersion(journal.scope));
    await sendMessage(journal, version, message, payload);
  }
  return journal.state.eventIds.has(id);
}
