/**
 * Removes ended runs, by reading the index's logs of ended runs from the oldest. It removes the
 * journals first and the index record last, so a crash only makes the next sweep look at them
 * again. A run that must stay for now is appended to the log anew.
 */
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
  // Sleep for a minimum time, so that runs that ended close together go in one sweep.
  await sleep(clock, Math.max(next - clock.now(), Math.min(retention / 10, 60_000)), signal);
}

async function expire(scope: SagaScope, status: Ended, indexed: IndexEntry): Promise<void> {
  const journal = new Journal(scope, indexed.id);
  const postpone = () => scope.index.addEnded(status, indexed);
  try {
    const last = await journal.last();
    if (!last?.status) return;
    // The index entry is written before the `ended` entry, so keep it if that may still come. If
    // the run ended in another way, that end has an index entry of its own.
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
