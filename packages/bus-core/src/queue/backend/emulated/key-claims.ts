/**
 * A key claim is a record in the Store that says who may run the first task of a key: which copy of it,
 * and which delivery of that copy. A lease alone cannot say. The queue may hold two copies, and a
 * broker that crashes may forget a lease and grant it again while its first holder still works.
 *
 * The first copy to write the claim owns it for good. A later delivery or retry of that same copy
 * takes the claim over, which is how a key goes on after its worker has crashed.
 */
import { z } from "zod";
import { RecordFormat } from "../../../codec/record.js";
import type { Space } from "../../../runtime/space.js";
import type { TaskHead } from "../../record.js";
import type { QueueScope } from "../../scope.js";
import type { Confirmation } from "../backend.js";

/** A copy of a log's entry, as a task's `turn` holds it: the entry's `revision`, a random `token`, and how often it was put back. */
export type EntryCopy = NonNullable<TaskHead["turn"]>;

/** One delivery of a copy. `holder` tells it from another that has the same count. */
export interface Claimant {
  readonly holder: string;
  readonly deliveries: number;
}

const claimFormat = new RecordFormat(
  "a key's claim",
  1,
  z.object({
    token: z.string(),
    retries: z.int().optional(),
    deliveries: z.int().optional(),
    holder: z.string().optional(),
  }),
);

/** A broker may fail to count a delivery, so a claim holds others off for only this many leases. */
const LEASES_RESPECTED = 10;

export class KeyClaims {
  private readonly space: Space;

  constructor(private readonly scope: QueueScope) {
    this.space = scope.sharedSpace("claims");
  }

  /** Without a claimant, it only chooses the copy. */
  async take(copy: EntryCopy, claimant?: Claimant): Promise<Confirmation> {
    const { runtime, settings } = this.scope;
    const { token, retries = 0 } = copy;
    const key = this.keyOf(copy.revision);
    const body = claimFormat.encode({ token, retries, ...claimant });
    for (let expect = 0; ;) {
      const written = await this.space.append({ key, body, expect, replace: expect > 0 });
      if (written !== "conflict") return "confirmed";
      const entry = await this.space.last(key);
      expect = entry?.revision ?? 0;
      if (!entry) continue;
      const claim = { retries: 0, deliveries: 0, ...claimFormat.decode(entry.body).head };
      if (claim.token !== token || claim.retries > retries) return "duplicate";
      if (!claimant || claim.holder === claimant.holder) return "confirmed";
      const isLater = retries > claim.retries || claimant.deliveries > claim.deliveries;
      const isStale = runtime.clock.now() - entry.time > LEASES_RESPECTED * settings.lease;
      if (!isLater && !isStale) return "held-elsewhere";
    }
  }

  async has(revision: number): Promise<boolean> {
    return (await this.space.last(this.keyOf(revision))) !== undefined;
  }

  drop({ revision }: EntryCopy): Promise<void> {
    return this.space.drop(this.keyOf(revision));
  }

  dropAll(): Promise<void> {
    return this.space.drop(`${this.scope.name}.`);
  }

  private keyOf(revision: number): string {
    return `${this.scope.name}.${revision}`;
  }
}
