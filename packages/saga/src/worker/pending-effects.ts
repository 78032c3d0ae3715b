/**
 * The effects that follow from a run becoming inactive:
 *
 *   suspended   enqueue its timer
 *   stuck       notify callers of `result`, report the error, enqueue a `resume` for its deadline
 *   ended       notify callers of `result`, clean the index, reply to its parent
 *
 * They come after the journal entry and before the wake's ack. Each is derived from the journal and
 * is safe to repeat, so after a crash the redelivered wake does them all again.
 */
import { NotFoundError } from "@longship/bus-core";
import { LONGEST_DELAY, quote } from "@longship/bus-core/internal";
import type { Entry, Parent, RunMessage } from "../journal/entries.js";
import type { Journal } from "../journal/journal.js";
import { endHintOf } from "../runs/quick-results.js";
import { stuckError } from "../runs/stuck.js";
import { SagaScope } from "../scope.js";

/** `wake` is the id of the wake being handled. Only the effects of its own activation are due. */
export async function flushPendingEffects(journal: Journal, wake: string): Promise<void> {
  const { scope, state, withRetry, id } = journal;
  const { started, inactive, ended } = state;
  if (!started) return;
  for (const [until, setter] of ended ? [] : state.timers) {
    if (setter !== wake) continue;
    const timer = { run: id, message: { type: "due", until } } as const;
    await withRetry(() => scope.wakes.enqueue(started.version, timer, { due: until }));
  }
  if (state.owner !== wake || !inactive || inactive.type === "suspended") return;
  scope.endHints.send(journal.token, endHintOf(started, inactive));
  if (inactive.type === "stuck") {
    scope.report(stuckError(journal, inactive), id);
    return resumeAtDeadline(journal, started, inactive);
  }

  if (scope.index.hasOpenEntries(state))
    await withRetry(() => scope.index.removeOpenEntries(journal));
  if (state.cancel?.parent) await replyToParent(journal, state.cancel.parent);
  else if (started.parent) await replyToParent(journal, started.parent, inactive);
  if (state.inbox.size === 0) return;
  const names = [...new Set([...state.inbox.values()].map(({ name }) => quote(name)))];
  const text = `The ${journal.label} has ended, and never waited for event ${names.slice(0, 5).join(", ")}. No step will get it.`;
  scope.report(new NotFoundError(text), id);
}

/** No timer wakes a stuck run, but its deadline must still undo it. */
async function resumeAtDeadline(journal: Journal, started: Entry<"started">, stuck: Entry) {
  const { scope, state, id } = journal;
  const { deadline = 0, version } = started;
  if (deadline <= stuck.at || state.failure || state.committed) return;
  const resume = { run: id, message: { type: "resume", stuck: stuck.n } } as const;
  const due = Math.min(deadline, stuck.at + LONGEST_DELAY);
  await journal.withRetry(() => scope.wakes.enqueue(version, resume, { due }));
}

/** With `ended`, replies with the child's outcome. Without, replies that its undo is complete. */
export async function replyToParent(journal: Journal, parent: Parent, ended?: Entry<"ended">) {
  const { bus, runtime } = journal.scope;
  const { saga, version, run, uid, ticket } = parent;
  const sent = ended?.at ?? runtime.clock.now();
  const message: RunMessage = {
    type: "reply",
    uid,
    ticket,
    sent,
    failure: ended?.failure,
    effect: false,
  };
  await journal.withRetry(async () => {
    const payload = ended && (await runtime.payloads.load({ form: ended.form, body: ended.body }));
    await SagaScope.of(bus, saga).wakes.enqueue(version, { run, message }, { payload });
  });
}
