/** What a run owes others once it has come to rest. The wake that brought it there sees to that. */
import { NotFoundError, SagaFailedError } from "@longship/bus-core";
import { fromFailure, quote } from "@longship/bus-core/internal";
import type { Entry, Letter, Parent } from "../journal/entries.js";
import type { Journal } from "../journal/journal.js";
import { newsOf } from "../runs/outputs.js";
import { SagaScope } from "../scope.js";

export async function settleDebts(journal: Journal, wake: string): Promise<void> {
  const { scope, state, persist, id } = journal;
  const { started, resting, ended } = state;
  if (!started) return;
  for (const [until, debtor] of ended ? [] : state.timers) {
    if (debtor !== wake) continue;
    const timer = { run: id, letter: { type: "due", until } } as const;
    await persist(() => scope.wakes.post(started.version, timer, { due: until }));
  }
  if (state.owner !== wake || !resting || resting.type === "suspended") return;
  scope.ends.send(journal.token, newsOf(started, resting));
  if (resting.type === "stuck") return scope.report(stuckError(journal, resting), id);

  if (scope.index.needsTidying(state)) await persist(() => scope.index.tidy(journal));
  if (state.cancel?.parent) await answerParent(journal, state.cancel.parent);
  else if (started.parent) await answerParent(journal, started.parent, resting);
  if (state.inbox.size === 0) return;
  const names = [...new Set([...state.inbox.values()].map(({ name }) => quote(name)))];
  const message = `The ${journal.label} has ended, and never waited for event ${names.slice(0, 5).join(", ")}.`;
  scope.report(new NotFoundError(message), id);
}

/** With `ended`, it gives a child's outcome. Without, it says that nothing is left to undo. */
export async function answerParent(journal: Journal, parent: Parent, ended?: Entry<"ended">) {
  const { bus, runtime } = journal.scope;
  const { saga, version, run, uid, ticket } = parent;
  const sent = ended?.at ?? runtime.clock.now();
  const letter: Letter = {
    type: "reply",
    uid,
    ticket,
    sent,
    failure: ended?.failure,
    effect: false,
  };
  await journal.persist(async () => {
    const payload = ended && (await runtime.payloads.load({ form: ended.form, body: ended.body }));
    await SagaScope.of(bus, saga).wakes.post(version, { run, letter }, { payload });
  });
}

export function stuckError(journal: Journal, { step, failure }: Entry<"stuck">): SagaFailedError {
  const where = step === undefined ? "" : ` at step ${quote(step)}`;
  const { failure: first } = journal.state;
  const why = first ? ` (It is being undone because of: ${first.message})` : "";
  return new SagaFailedError(`The ${journal.label} is stuck${where}: ${failure.message}${why}`, {
    status: "stuck",
    cause: fromFailure(failure),
  });
}
