import { FormatError } from "@longship/bus-core";
import { sleep } from "@longship/bus-core/transport";
import { Journal } from "../journal/journal.js";
import { ENDED, type Ended, type IndexEntry, isEndOf } from "../journal/status-index.js";
import { SagaScope } from "../scope.js";

const PAGE = 4;

/** Removes the runs that ended more than `retention` ago, and then waits until there may be more. */
export async function sweep(scope: SagaScope, retention: number, signal: AbortSignal) {
  const { clock } = scope.runtime;
  const { space } = scope.index;
  let next = clock.now() + retention;
  for (const status of ENDED) {
    const selector = `${status}.`;
    for (let limit = 1; !signal.aborted; limit = PAGE) {
      const records = await space.read(selector, { after: 0, limit });
      const kept = records.find(({ time }) => time + retention > clock.now());
      const due = kept ? records.slice(0, records.indexOf(kept)) : records;
      await Promise.all(
        due
          .flatMap(({ body }) => scope.index.read(body))
          .map((indexed) => expire(scope, status, indexed)),
      );
      const last = due.at(-1);
      if (last) await space.drop(selector, last.revision);
      if (kept) next = Math.min(next, kept.time + retention);
      if (kept || !last) break;
    }
  }
  // Runs that end close together go together.
  await sleep(clock, Math.max(next - clock.now(), Math.min(retention / 10, 60_000)), signal);
}

async function expire(scope: SagaScope, status: Ended, indexed: IndexEntry): Promise<void> {
  const journal = new Journal(scope, indexed.id);
  const postpone = () => scope.index.addEnded(status, indexed);
  try {
    const last = await journal.last();
    if (!last?.status) return;
    // An end that has yet to be written keeps its mark. Any other end has one of its own.
    if (last.type !== "ended" && last.n < indexed.n) await postpone();
    else if (!isEndOf(indexed, last)) return;
    else if (!indexed.tied && !last.form?.object) await journal.remove(last.revision);
    else {
      await journal.refresh();
      await (journal.revision !== last.revision || (await mayBeUndone(journal))
        ? postpone()
        : journal.remove());
    }
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    scope.report(error, indexed.id);
    await postpone();
  }
}

/** A completed child stays for as long as its parent does, which may yet undo it. */
async function mayBeUndone({ state, scope }: Journal): Promise<boolean> {
  const parent = state.started?.parent;
  if (!parent || state.failure) return false;
  const last = await new Journal(SagaScope.of(scope.bus, parent.saga), parent.run).last();
  return last?.status !== undefined && last.status !== "compensated";
}
