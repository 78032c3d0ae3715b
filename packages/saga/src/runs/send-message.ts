import type { Payload } from "@longship/bus-core/internal";
import type { Entry, Letter } from "../journal/entries.js";
import type { Journal } from "../journal/journal.js";

/** Posts a letter and then journals it, so that it takes effect at once and in order. */
export async function sendMessage(
  journal: Journal,
  version: string,
  letter: Letter,
  payload?: Payload,
): Promise<Entry | undefined> {
  const { scope } = journal;
  await scope.runtime.pending.count(payload?.body.length ?? 0, () =>
    scope.wakes.post(version, { run: journal.id, letter }, { payload }),
  );
  if (letter.type === "started") return journal.deliver(letter, payload, () => letter.uid);
  const entry = await journal.deliver(letter, payload);
  if (entry && journal.state.owned) scope.letters.send(journal.token);
  return entry;
}
