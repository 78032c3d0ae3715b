/** An event that comes before its run starts waits in the journal, but not for ever. */
import { NotFoundError } from "@longship/bus-core";
import { quote } from "@longship/bus-core/internal";
import type { SagaSettings } from "../definition.js";
import type { Letter } from "../journal/entries.js";
import type { Journal } from "../journal/journal.js";
import { admits } from "../journal/letters.js";

type Of<Type> = Extract<Letter, { type: Type }>;

export async function keepEarlyEvent(
  journal: Journal,
  saga: SagaSettings,
  { id, sent }: Of<"event">,
) {
  const expiry = { run: journal.id, letter: { type: "expired", id } } as const;
  const due = sent + saga.retention.earlyEvents;
  await journal.persist(() => journal.scope.wakes.post(saga.version, expiry, { due }));
}

export async function expireEvent(journal: Journal, letter: Of<"expired">): Promise<void> {
  const { scope } = journal;
  const event = journal.state.inbox.get(letter.id);
  if (event && admits(journal.state, letter) && (await journal.deliver(letter))) {
    const message = `Event ${quote(event.name)} with id ${quote(event.id)} has expired: ${journal.label} never started.`;
    scope.report(new NotFoundError(message), journal.id);
  }
  // A start may come at any moment, so the journal is first replaced in one checked write.
  for (let { state } = journal; state.entries.length > 0; { state } = journal) {
    if (state.started || state.inbox.size > 0) return;
    if (!(await journal.tryAppend({ type: "cleared" }))) continue;
    for (const { form } of state.entries) await scope.runtime.payloads.release(form);
  }
  if (journal.revision > 0) await journal.persist(() => journal.remove());
}
