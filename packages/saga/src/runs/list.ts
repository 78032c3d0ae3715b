/** Lists runs from the status index and the queues. Of each run it reads the last entry alone. */
import { FormatError } from "@longship/bus-core";
import { BrokerQueue, listOptions, tryDecodeTask } from "@longship/bus-core/internal";
import { parseOptions } from "@longship/bus-core/transport";
import { z } from "zod";
import type { RunStatus, RunSummary } from "../api.js";
import { STATUSES } from "../journal/entries.js";
import { Journal } from "../journal/journal.js";
import { type IndexEntry, isEndOf } from "../journal/status-index.js";
import type { SagaScope } from "../scope.js";
import { readWake } from "../wakes.js";
import { scanBackwards } from "./scan-backwards.js";

const PAGE = 100;
/**
 * Stands for the queue's name in the cursor of a running run that was found in the index. Cursors
 * spell it "marks", which sorts after every queue's name.
 */
const FROM_INDEX = "marks";

/**
 * A cursor is `<status>.<revision>.<rest>`. The rest is a queue's name for a running run, and
 * otherwise a position within the index record.
 */
const CURSOR = RegExp(`^(${STATUSES.join("|")})\\.\\d{1,15}\\.[\\w-]+$`);
const options = listOptions.extend({
  status: z.enum(STATUSES).optional(),
  newestFirst: z.boolean().default(false),
  after: z.string().regex(CURSOR, "expected the `cursor` of a listed run").optional(),
});

interface Candidate {
  readonly id: string;
  readonly position: string;
  readonly indexed?: IndexEntry;
}

export async function* listRuns(scope: SagaScope, given: unknown): AsyncGenerator<RunSummary> {
  const {
    status: wanted,
    after = "",
    limit,
    signal,
    newestFirst,
  } = parseOptions(options, given, "list");
  const readIndex = newestFirst ? newestIndexed : oldestIndexed;
  const call = <T>(work: () => Promise<T>) =>
    scope.runtime.calls.run(`list the runs of ${scope.label}`, { signal }, work);
  const [from, ...position] = after.split(".");
  let left = limit;
  for (const status of STATUSES.slice(Math.max(STATUSES.indexOf(from as RunStatus), 0))) {
    if (wanted && status !== wanted) continue;
    const [revision = "0", rest = ""] = status === from ? position : [];
    const candidates =
      status === "running"
        ? running(scope, Number(revision), rest)
        : readIndex(scope, status, Number(revision), Number(rest));
    for (;;) {
      const page = await call(() => take(candidates, Math.min(left, PAGE)));
      if (page.length === 0) break;
      const entries = await call(() => Promise.all(page.map(({ id }) => lastOf(scope, id))));
      for (const [index, { id, position, indexed }] of page.entries()) {
        const last = entries[index];
        if (
          last?.status !== status ||
          (indexed && last.type === "ended" && !isEndOf(indexed, last))
        )
          continue;
        yield { id, status, updatedAt: new Date(last.at), cursor: `${status}.${position}` };
        if (--left === 0) return;
      }
    }
  }
}

async function* oldestIndexed(
  { index }: SagaScope,
  status: RunStatus,
  from: number,
  passed: number,
) {
  const scan = index.space.scan(`${status}.`, { after: Math.max(from - 1, 0), limit: PAGE });
  for await (const { body, revision } of scan) {
    for (const [position, indexed] of index.read(body).entries()) {
      if (revision > from || position > passed)
        yield { id: indexed.id, position: `${revision}.${position}`, indexed };
    }
  }
}

async function* newestIndexed(
  { index }: SagaScope,
  status: RunStatus,
  from: number,
  passed: number,
) {
  for await (const { body, revision } of scanBackwards(
    index.space,
    `${status}.`,
    from || Infinity,
  )) {
    for (const [position, indexed] of [...index.read(body).entries()].reverse()) {
      if (revision !== from || position < passed)
        yield { id: indexed.id, position: `${revision}.${position}`, indexed };
    }
  }
}

/** Running runs, from the queues and then the index. One that was just listed is skipped. */
async function* running(scope: SagaScope, from: number, source: string) {
  const recent = new Set<string>();
  for (const found of [
    withQueuedWake(scope, from, source),
    withRetryingWake(scope, source === FROM_INDEX ? from : 0),
  ]) {
    for await (const candidate of found) {
      if (recent.has(candidate.id)) continue;
      if (recent.size === 10_000) recent.clear();
      recent.add(candidate.id);
      yield candidate;
    }
  }
}

async function* withRetryingWake({ index }: SagaScope, after: number) {
  for await (const { body, revision } of index.space.scan("running.", { after, limit: PAGE })) {
    for (const { id } of index.read(body)) yield { id, position: `${revision}.${FROM_INDEX}` };
  }
}

async function* withQueuedWake({ runtime, wakes }: SagaScope, from: number, fromQueue: string) {
  for (const name of await wakes.queueNames()) {
    if (name < fromQueue) continue;
    const queue = new BrokerQueue(runtime.link, name);
    for await (const { body, revision } of queue.peek(name === fromQueue ? from : 0)) {
      const id = runOf(body);
      if (id !== undefined) yield { id, position: `${revision}.${name}` };
    }
  }
}

async function take(
  candidates: AsyncIterator<Candidate, void>,
  most: number,
): Promise<Candidate[]> {
  const page = [];
  while (page.length < most) {
    const next = await candidates.next();
    if (next.done) break;
    page.push(next.value);
  }
  return page;
}

/** Skips an unreadable wake, since the worker that gets it reports it. */
function runOf(body: Uint8Array): string | undefined {
  const task = tryDecodeTask(body);
  try {
    return task && readWake(task.head).run;
  } catch {
    return undefined;
  }
}

async function lastOf(scope: SagaScope, id: string) {
  try {
    return await new Journal(scope, id).last();
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    scope.report(error, id);
    return undefined;
  }
}
