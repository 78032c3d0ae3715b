/** What a run owes others once it has come to rest. The wake that brought it there sees to that. */
import { NotFoundError } from "@longship/bus-core";
import { LONGEST_DELAY, quote } from "@longship/bus-core/internal";
import type { Entry, Letter, Parent } from "../journal/entries.js";
import type { Journal } from "../journal/journal.js";
import { newsOf } from "../runs/outputs.js";
import { stuckError } from "../runs/stuck.js";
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
  if (resting.type === "stuck") {
    scope.report(stuckError(journal, resting), id);
    return resumeAtDeadline(journal, started, resting);
  }

  if (scope.index.needsTidying(state)) await persist(() => scope.index.tidy(journal));
  if (state.cancel?.parent) await answerParent(journal, state.cancel.parent);
  else if (started.parent) await answerParent(journal, started.parent, resting);
  if (state.inbox.size === 0) return;
  const names = [...new Set([...state.inbox.values()].map(({ name }) => quote(name)))];
  const message = `The ${journal.label} has ended, and never waited for event ${names.slice(0, 5).join(", ")}.`;
  scope.report(new NotFoundError(message), id);
}

/** No timer wakes a stuck run, but its deadline must still undo it. */
async function resumeAtDeadline(journal: Journal, started: Entry<"started">, stuck: Entry) {
  const { scope, state, id } = journal;
  const { deadline = 0, version } = started;
  if (deadline <= stuck.at || state.failure || state.committed) return;
  const resume = { run: id, letter: { type: "resume", stuck: stuck.n } } as const;
  const due = Math.min(deadline, stuck.at + LONGEST_DELAY);
  await journal.persist(() => scope.wakes.post(version, resume, { due }));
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
