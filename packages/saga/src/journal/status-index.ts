/**
 * Lets runs be found by status. A mark is written before the entry that gives the run that status,
 * so it only says where to look: the journal decides. Running runs cost no mark, since each has a
 * wake in the queue. The marks of ended runs, in the order of their ends, also drive retention.
 */
import { decodeRecord, encodeRecord, type Space } from "@longship/bus-core/internal";
import { z } from "zod";
import type { RunStatus } from "../api.js";
import type { Journal } from "./journal.js";
import type { RunState } from "./state.js";

const OPEN: readonly RunStatus[] = ["waiting", "compensating", "stuck"];
export const ENDED = ["completed", "compensated"] as const;

const markHead = z.object({
  id: z.string(),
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
    return status !== undefined && status !== "running" && !state.statuses.has(status);
  }

  async mark({ id, token, state }: Journal, status: RunStatus): Promise<void> {
    const tied = state.started?.parent ?? state.entries.some(({ form }) => form?.object);
    const key = `${status}.${token}`;
    const body = encodeRecord({ id, tied: tied ? true : undefined });
    // Replacing is dear on some brokers, and a key is nearly always new.
    const written = await this.space.append({ key, body, expect: 0 });
    if (written === "conflict") await this.space.put(key, body);
  }

  /** Removes the marks that an ended run had on its way. */
  async tidy({ state, token }: Journal): Promise<void> {
    for (const status of OPEN) {
      if (state.statuses.has(status)) await this.space.drop(`${status}.${token}`);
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
