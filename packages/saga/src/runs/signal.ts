import { OverflowError } from "@longship/bus-core";
import { quote } from "@longship/bus-core/internal";
import type { SagaSettings } from "../definition.js";
import { type Letter, LONGEST_JOURNAL } from "../journal/entries.js";
import type { Journal } from "../journal/journal.js";
import { admits } from "../journal/letters.js";
import { readServed } from "../served.js";
import { sendMessage } from "./send-message.js";

/** Says whether the run has the event. The journal keeps it as it was sent, for `waitFor` to parse. */
export async function signalRun(
  journal: Journal,
  saga: SagaSettings | undefined,
  { name, id, data }: { name: string; id: string; data: unknown },
): Promise<boolean> {
  const { runtime, label } = journal.scope;
  const payload = runtime.codecs.encodeJson(data, `event ${quote(name)} for ${label}`);
  const letter: Letter = { type: "event", name, id, sent: runtime.clock.now() };
  await journal.refresh();
  if (admits(journal.state, letter)) {
    if (journal.state.entries.length >= LONGEST_JOURNAL) {
      throw new OverflowError(
        `Cannot signal ${journal.label}: its journal is at its limit of ${LONGEST_JOURNAL} entries.`,
      );
    }
    const { version } = journal.state.started ?? saga ?? (await readServed(journal.scope));
    await sendMessage(journal, version, letter, payload);
  }
  return journal.state.eventIds.has(id);
}
