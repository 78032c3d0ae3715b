/**
 * A secondary index of runs by status, for `list` and for retention.
 *
 * An index entry is written before the journal entry that gives the run that status. A crash
 * between the two leaves a spare index entry, never a missing one, so readers check each against
 * the journal.
 *
 *   waiting, compensating, stuck   `<status>.<id>`, removed once the run has ended
 *   completed, compensated         `<status>.runs`, a log in which runs that end together share a record
 *   running                        usually none, since `list` finds the run's wake in the queue
 *
 * A wake that has failed cannot be seen in the queue until its retry is due, so its run is indexed
 * under `running.<id>` meanwhile.
 */
import { RecordFormat, type Space } from "@longship/bus-core/internal";
import { Batcher } from "@longship/bus-core/transport";
import { z } from "zod";
import type { RunStatus } from "../api.js";
import type { Entry } from "./entries.js";
import type { RunState } from "./state.js";

const OPEN: readonly RunStatus[] = ["waiting", "compensating", "stuck"];
export const ENDED = ["completed", "compensated"] as const;
export type Ended = (typeof ENDED)[number];

const indexEntry = z.object({
  id: z.string(),
  /** The number and time of the journal entry that gives the run this status. */
  n: z.int(),
  at: z.number(),
  /**
   * Stored as `tied`: the run has offloaded payloads or a parent, so retention must read its whole
   * journal before removing it.
   */
  tied: z.boolean().optional(),
});
const indexFormat = new RecordFormat("a saga's index", 1, z.object({ runs: z.array(indexEntry) }));
export type IndexEntry = z.output<typeof indexEntry>;

/** What the index needs of a run's `Journal`. */
interface IndexedRun {
  readonly id: string;
  readonly token: string;
  readonly state: RunState;
  readonly now: number;
}

export class StatusIndex {
  private readonly endBatches = {
    completed: new Batcher((runs: IndexEntry[]) => this.appendEnded("completed", runs)),
    compensated: new Batcher((runs: IndexEntry[]) => this.appendEnded("compensated", runs)),
  };

  constructor(
    readonly space: Space,
    private readonly recordLimit: number,
    private readonly report: (error: unknown) => void,
  ) {}

  needsEntry(state: RunState, status: RunStatus | undefined): status is RunStatus {
    return status !== undefined && status !== "running" && !state.statuses.has(status);
  }

  async add(
    { id, token, state }: IndexedRun,
    status: RunStatus,
    { n, at }: Pick<IndexEntry, "n" | "at">,
  ) {
    if (status === "completed" || status === "compensated") {
      const tied = state.started?.parent ?? state.entries.some(({ form }) => form?.object);
      return this.addEnded(status, { id, n, at, tied: tied ? true : undefined });
    }
    // A conflict means that it is there already.
    const body = indexFormat.encode({ runs: [{ id, n, at }] });
    await this.space.append({ key: `${status}.${token}`, body, expect: 0 });
  }

  addEnded(status: Ended, run: IndexEntry): Promise<void> {
    return this.endBatches[status].add(run);
  }

  /** Keeps a running run listed while its wake waits for a retry. */
  addRetrying(journal: IndexedRun): Promise<void> {
    return this.add(journal, "running", { n: journal.state.entries.length, at: journal.now });
  }

  removeRetrying({ token }: IndexedRun): Promise<void> {
    return this.space.drop(`running.${token}`);
  }

  hasOpenEntries({ statuses }: RunState): boolean {
    return OPEN.some((status) => statuses.has(status));
  }

  /** Removes the index entries of the statuses that an ended run passed through. */
  async removeOpenEntries({ state, token }: IndexedRun): Promise<void> {
    for (const status of OPEN) {
      if (state.statuses.has(status)) await this.space.drop(`${status}.${token}`);
    }
  }

  read(body: Uint8Array): IndexEntry[] {
    try {
      return indexFormat.decode(body).head.runs;
    } catch (error) {
      this.report(error);
      return [];
    }
  }

  private async appendEnded(status: Ended, runs: IndexEntry[]): Promise<undefined[]> {
    const body = indexFormat.encode({ runs });
    if (body.length <= this.recordLimit || runs.length === 1) {
      await this.space.append({ key: `${status}.runs`, body });
    } else for (const run of runs) await this.appendEnded(status, [run]);
    return [];
  }
}

/** Whether `last` is the very `ended` entry that this index entry was written for. */
export function isEndOf(indexEntry: Pick<IndexEntry, "n" | "at">, last: Entry): boolean {
  return last.type === "ended" && last.n === indexEntry.n && last.at === indexEntry.at;
}
