/**
 * Who may run the head of a key's line: one copy, and one delivery of it. A lease alone cannot say,
 * since a broker that crashes may forget one and grant it again while its first holder works on.
 */
import { z } from "zod";
import { decodeRecord, encodeRecord } from "../codec/record.js";
import type { Space } from "../runtime/space.js";
import type { TaskHead } from "./record.js";
import type { QueueScope } from "./scope.js";

export type Turn = NonNullable<TaskHead["turn"]>;

/** One delivery of a copy. `holder` tells it from another that has the same count. */
export interface Claimant {
  readonly holder: string;
  readonly deliveries: number;
}

/** A "spare" copy is to be acked. One that is "shared" is another holder's, and is to be left. */
export type Standing = "mine" | "spare" | "shared";

const claimRecord = z.object({
  token: z.string(),
  retries: z.int().default(0),
  deliveries: z.int().default(0),
  holder: z.string().optional(),
});

/** Deliveries are not counted in a full NATS queue, so a claim cannot hold others off for ever. */
const LEASES_RESPECTED = 10;

export class Claims {
  private readonly space: Space;

  constructor(private readonly scope: QueueScope) {
    this.space = scope.runtime.space(scope.runtime.nameOf("claims"), scope.context);
  }

  /** Without a claimant, it only chooses the copy. */
  async take(turn: Turn, claimant?: Claimant): Promise<Standing> {
    const { runtime, settings } = this.scope;
    const { token, retries = 0 } = turn;
    const key = this.keyOf(turn);
    const body = encodeRecord({ token, retries, ...claimant });
    for (let expect = 0; ;) {
      const written = await this.space.append({ key, body, expect, replace: expect > 0 });
      if (written !== "conflict") return "mine";
      const entry = await this.space.last(key);
      expect = entry?.revision ?? 0;
      if (!entry) continue;
      const claim = decodeRecord(entry.body, claimRecord, "a key's claim").head;
      if (claim.token !== token || claim.retries > retries) return "spare";
      if (!claimant || claim.holder === claimant.holder) return "mine";
      const later = retries > claim.retries || claimant.deliveries > claim.deliveries;
      const old = runtime.clock.now() - entry.time > LEASES_RESPECTED * settings.lease;
      if (!later && !old) return "shared";
    }
  }

  async has(turn: Pick<Turn, "revision">): Promise<boolean> {
    return (await this.space.last(this.keyOf(turn))) !== undefined;
  }

  drop(turn: Turn): Promise<void> {
    return this.space.drop(this.keyOf(turn));
  }

  dropAll(): Promise<void> {
    return this.space.drop(`${this.scope.name}.`);
  }

  private keyOf({ revision }: Pick<Turn, "revision">): string {
    return `${this.scope.name}.${revision}`;
  }
}
