/** Lists runs from the status index and the queues. Of each run it reads the last entry alone. */
import { FormatError } from "@longship/bus-core";
import { BrokerQueue, listOptions, parseOptions, tryDecodeTask } from "@longship/bus-core/internal";
import { z } from "zod";
import type { RunStatus, RunSummary } from "../api.js";
import { STATUSES } from "../journal/entries.js";
import { Journal } from "../journal/journal.js";
import type { SagaScope } from "../scope.js";
import { readWake } from "../wakes.js";

const PAGE = 100;

/** A cursor is a status, a revision in the index or in a queue, and that queue's name. */
const options = listOptions.extend({
  status: z.enum(STATUSES).optional(),
  after: z
    .string()
    .regex(
      RegExp(`^(${STATUSES.join("|")})\\.\\d{1,15}\\.[\\w-]*$`),
      "expected the `cursor` of a listed run",
    )
    .optional(),
});

interface Candidate {
  readonly id: string | undefined;
  readonly revision: number;
}

export async function* listRuns(scope: SagaScope, given: unknown): AsyncGenerator<RunSummary> {
  const { status: wanted, after = "", limit, signal } = parseOptions(options, given, "list");
  const call = <T>(work: () => Promise<T>) =>
    scope.runtime.calls.run(`list the runs of ${scope.label}`, { signal }, work);
  const [fromStatus, fromRevision, fromQueue = ""] = after.split(".");
  let left = limit;
  for (const status of STATUSES.slice(Math.max(STATUSES.indexOf(fromStatus as RunStatus), 0))) {
    if (wanted && status !== wanted) continue;
    const resumed = status === fromStatus;
    for (const queue of status === "running" ? await call(() => scope.wakes.queueNames()) : [""]) {
      if (resumed && queue < fromQueue) continue;
      let revision = resumed && queue === fromQueue ? Number(fromRevision) : 0;
      for (;;) {
        const page = { after: revision, limit: Math.min(left, PAGE) };
        const found = await call(() =>
          queue ? wakes(scope, queue, page) : marks(scope, status, page),
        );
        if (found.length === 0) break;
        const entries = await call(() => Promise.all(found.map(({ id }) => lastOf(scope, id))));
        for (const [index, { id, revision: place }] of found.entries()) {
          const last = entries[index];
          revision = place;
          if (id === undefined || last?.status !== status) continue;
          yield { id, status, updatedAt: new Date(last.at), cursor: `${status}.${place}.${queue}` };
          if (--left === 0) return;
        }
      }
    }
  }
}

async function marks(
  { index }: SagaScope,
  status: RunStatus,
  page: { after: number; limit: number },
) {
  const stored = await index.space.read(`${status}.`, page);
  return stored.map(({ body, revision }): Candidate => ({ id: index.read(body)?.id, revision }));
}

/** A run with several wakes is counted at the first of them in the page. */
async function wakes({ runtime }: SagaScope, name: string, page: { after: number; limit: number }) {
  const found: Candidate[] = [];
  const seen = new Set<string | undefined>();
  const queue = new BrokerQueue(runtime.link, name, { onLost: () => undefined });
  for await (const { body, revision } of queue.peek(page.after)) {
    const id = runOf(body);
    found.push({ id: seen.has(id) ? undefined : id, revision });
    seen.add(id);
    if (found.length === page.limit) break;
  }
  return found;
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

async function lastOf(scope: SagaScope, id: string | undefined) {
  try {
    return id === undefined ? undefined : await new Journal(scope, id).last();
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    scope.report(error, id);
    return undefined;
  }
}
