/**
 * An event that arrives before its run has started waits in the journal, until a delayed `expired`
 * message discards it. A journal with only expired events is then removed.
 */
import { NotFoundError } from "@longship/bus-core";
import { quote } from "@longship/bus-core/internal";
import type { SagaSettings } from "../definition.js";
import type { RunMessage } from "../journal/entries.js";
import type { Journal } from "../journal/journal.js";
import { isAcceptable } from "../journal/messages.js";

type Of<Type> = Extract<RunMessage, { type: Type }>;

export async function keepEarlyEvent(
  journal: Journal,
  saga: SagaSettings,
  { id, sent }: Of<"event">,
) {
  const expiry = { run: journal.id, message: { type: "expired", id } } as const;
  const due = sent + saga.retention.earlyEvents;
  await journal.withRetry(() => journal.scope.wakes.enqueue(saga.version, expiry, { due }));
}

export async function expireEvent(journal: Journal, message: Of<"expired">): Promise<void> {
  const { scope } = journal;
  const event = journal.state.inbox.get(message.id);
  if (event && isAcceptable(journal.state, message) && (await journal.appendMessage(message))) {
    const text = `Event ${quote(event.name)} with id ${quote(event.id)} has expired: ${journal.label} never started.`;
    scope.report(new NotFoundError(text), journal.id);
  }
  // A start may arrive at any moment, and a plain delete could take it too. So first replace the
  // journal with a `cleared` entry, by compare-and-set, and then delete only up to that entry.
  for (let { state } = journal; state.entries.length > 0; { state } = journal) {
    if (state.started || state.inbox.size > 0) return;
    if (!(await journal.tryAppend({ type: "cleared" }))) continue;
    for (const { form } of state.entries) await scope.runtime.payloads.release(form);
  }
  if (journal.revision > 0) await journal.withRetry(() => journal.remove());
}
