import { sleep } from "@longship/bus-core/internal";
import type { Entry as Stored } from "@longship/bus-core/transport";
import { Journal } from "../journal/journal.js";
import { SagaScope } from "../scope.js";

const PAGE = 64;

/** Removes the runs that ended more than `retention` ago, and then waits until there may be more. */
export async function sweep(scope: SagaScope, retention: number, signal: AbortSignal) {
  const { clock } = scope.runtime;
  const { space } = scope.index;
  let next = clock.now() + retention;
  for (const selector of ["completed.", "compensated."]) {
    for (let limit = 1; !signal.aborted; limit = PAGE) {
      const marks = await space.read(selector, { after: 0, limit });
      const kept = marks.find(({ time }) => time + retention > clock.now());
      const due = kept ? marks.slice(0, marks.indexOf(kept)) : marks;
      await Promise.all(due.map((mark) => expire(scope, mark)));
      const last = due.at(-1);
      if (last) await space.drop(selector, last.revision);
      if (kept) next = Math.min(next, kept.time + retention);
      if (kept || !last) break;
    }
  }
  // Runs that end close together go together.
  await sleep(clock, Math.max(next - clock.now(), Math.min(retention / 10, 60_000)), signal);
}

async function expire(scope: SagaScope, stored: Stored): Promise<void> {
  const mark = scope.index.read(stored.body);
  if (mark?.revision === undefined) return;
  const journal = new Journal(scope, mark.id);
  if (!mark.tied) return journal.remove(mark.revision);
  await journal.refresh();
  // It has been opened again by its parent, or its id has a new run.
  if (journal.revision !== mark.revision) return;
  const { started, failure } = journal.state;
  if (started?.parent && !failure) {
    const { saga, run } = started.parent;
    const parent = await new Journal(SagaScope.of(scope.bus, saga), run).last();
    // The parent may yet undo it.
    if (parent?.status && parent.status !== "compensated") return scope.index.markEnded(journal);
  }
  await journal.remove();
}
