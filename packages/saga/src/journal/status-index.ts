/**
 * Lets runs be found by status. A mark is written before the run first has that status, and stays
 * until its end, so it only says where to look: the journal decides. Running runs cost no mark,
 * since each has a wake in the queue.
 */
import { decodeRecord, encodeRecord, type Space } from "@longship/bus-core/internal";
import { z } from "zod";
import type { RunStatus } from "../api.js";
import type { Journal } from "./journal.js";
import type { RunState } from "./state.js";

const OPEN: readonly RunStatus[] = ["waiting", "compensating", "stuck"];

const markHead = z.object({
  id: z.string(),
  /** For an ended run: its journal's last revision. */
  revision: z.int().optional(),
  /** Its journal must be read before it is removed: it holds objects, or has a parent. */
  tied: z.boolean().optional(),
});

export type Mark = z.output<typeof markHead>;

export class StatusIndex {
  constructor(
    readonly space: Space,
    private readonly report: (error: unknown) => void,
  ) {}

  needsMark(state: RunState, status: RunStatus | undefined): status is RunStatus {
    return status !== undefined && !state.statuses.has(status) && OPEN.includes(status);
  }

  async mark({ id, token }: Journal, status: RunStatus, more?: Omit<Mark, "id">): Promise<void> {
    const write = { key: `${status}.${token}`, body: encodeRecord({ id, ...more }) };
    // Replacing is dear on some brokers, and a key is nearly always new.
    const written = await this.space.append({ ...write, expect: 0 });
    if (written === "conflict") await this.space.put(write.key, write.body);
  }

  /** Files an ended run under its status, in the order of ends. Safe to repeat. */
  async markEnded(journal: Journal): Promise<void> {
    const { state, revision, token } = journal;
    const tied = state.started?.parent ?? state.entries.some(({ form }) => form?.object);
    const status = state.failure ? "compensated" : "completed";
    await this.mark(journal, status, { revision, tied: tied ? true : undefined });
    for (const earlier of OPEN) {
      if (state.statuses.has(earlier)) await this.space.drop(`${earlier}.${token}`);
    }
  }

  read(body: Uint8Array): Mark | undefined {
    try {
      return decodeRecord(body, markHead, "a saga's index").head;
    } catch (error) {
      this.report(error);
      return undefined;
    }
  }
}
