/** Lists runs from the status index and the queues. Of each run it reads the last entry alone. */
import { FormatError } from "@longship/bus-core";
import { BrokerQueue, listOptions, tryDecodeTask } from "@longship/bus-core/internal";
import { parseOptions } from "@longship/bus-core/transport";
import { z } from "zod";
import type { RunStatus, RunSummary } from "../api.js";
import { STATUSES } from "../journal/entries.js";
import { Journal } from "../journal/journal.js";
import { isEndOf, type Mark } from "../journal/status-index.js";
import type { SagaScope } from "../scope.js";
import { readWake } from "../wakes.js";
import { scanBackwards } from "./scan-backwards.js";

const PAGE = 100;
/** In the cursor of a running run, in place of a queue's name. It sorts after every such name. */
const MARKS = "marks";

/** A cursor is a status, a revision, and then a queue's name or a place among that record's marks. */
const CURSOR = RegExp(`^(${STATUSES.join("|")})\\.\\d{1,15}\\.[\\w-]+$`);
const options = listOptions.extend({
  status: z.enum(STATUSES).optional(),
  newestFirst: z.boolean().default(false),
  after: z.string().regex(CURSOR, "expected the `cursor` of a listed run").optional(),
});

interface Candidate {
  readonly id: string;
  readonly place: string;
  readonly mark?: Mark;
}

export async function* listRuns(scope: SagaScope, given: unknown): AsyncGenerator<RunSummary> {
  const {
    status: wanted,
    after = "",
    limit,
    signal,
    newestFirst,
  } = parseOptions(options, given, "list");
  const readMarks = newestFirst ? markedLast : marked;
  const call = <T>(work: () => Promise<T>) =>
    scope.runtime.calls.run(`list the runs of ${scope.label}`, { signal }, work);
  const [from, ...place] = after.split(".");
  let left = limit;
  for (const status of STATUSES.slice(Math.max(STATUSES.indexOf(from as RunStatus), 0))) {
    if (wanted && status !== wanted) continue;
    const [revision = "0", rest = ""] = status === from ? place : [];
    const candidates =
      status === "running"
        ? running(scope, Number(revision), rest)
        : readMarks(scope, status, Number(revision), Number(rest));
    for (;;) {
      const page = await call(() => take(candidates, Math.min(left, PAGE)));
      if (page.length === 0) break;
      const entries = await call(() => Promise.all(page.map(({ id }) => lastOf(scope, id))));
      for (const [index, { id, place, mark }] of page.entries()) {
        const last = entries[index];
        if (last?.status !== status || (mark && last.type === "ended" && !isEndOf(mark, last)))
          continue;
        yield { id, status, updatedAt: new Date(last.at), cursor: `${status}.${place}` };
        if (--left === 0) return;
      }
    }
  }
}

async function* marked({ index }: SagaScope, status: RunStatus, from: number, passed: number) {
  const scan = index.space.scan(`${status}.`, { after: Math.max(from - 1, 0), limit: PAGE });
  for await (const { body, revision } of scan) {
    for (const [place, mark] of index.read(body).entries()) {
      if (revision > from || place > passed)
        yield { id: mark.id, place: `${revision}.${place}`, mark };
    }
  }
}

async function* markedLast({ index }: SagaScope, status: RunStatus, from: number, passed: number) {
  for await (const { body, revision } of scanBackwards(
    index.space,
    `${status}.`,
    from || Infinity,
  )) {
    for (const [place, mark] of [...index.read(body).entries()].reverse()) {
      if (revision !== from || place < passed)
        yield { id: mark.id, place: `${revision}.${place}`, mark };
    }
  }
}

/** A run with several wakes close together is counted at the first. */
async function* running(scope: SagaScope, from: number, source: string) {
  const recent = new Set<string>();
  for (const found of [woken(scope, from, source), putOff(scope, source === MARKS ? from : 0)]) {
    for await (const candidate of found) {
      if (recent.has(candidate.id)) continue;
      if (recent.size === 10_000) recent.clear();
      recent.add(candidate.id);
      yield candidate;
    }
  }
}

async function* putOff({ index }: SagaScope, after: number) {
  for await (const { body, revision } of index.space.scan("running.", { after, limit: PAGE })) {
    for (const { id } of index.read(body)) yield { id, place: `${revision}.${MARKS}` };
  }
}

async function* woken({ runtime, wakes }: SagaScope, from: number, fromQueue: string) {
  for (const name of await wakes.queueNames()) {
    if (name < fromQueue) continue;
    const queue = new BrokerQueue(runtime.link, name);
    for await (const { body, revision } of queue.peek(name === fromQueue ? from : 0)) {
      const id = runOf(body);
      if (id !== undefined) yield { id, place: `${revision}.${name}` };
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

/** The worker that gets an unreadable wake reports it. */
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
