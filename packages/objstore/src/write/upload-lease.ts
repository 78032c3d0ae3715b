/**
 * The lease that keeps `collect` away from an upload in progress. It has no entry of its own: it
 * runs from the time of the upload's newest entry, for the duration that is written in its nuid.
 *
 * Every stored chunk therefore renews it. While the source is silent, a heartbeat marker does, so a
 * quick upload makes no extra write. `collect` removes chunks only after their lease has expired,
 * and a writer whose lease has ever expired never commits. After a crash the renewals stop, and the
 * chunks can be collected one lease later.
 */
import { LeaseLostError } from "@longship/bus-core";
import type { Write, Written } from "@longship/bus-core/transport";
import { EMPTY_RECORD } from "../layout/empty-record.js";
import { markersOf, newNuid } from "../layout/keys.js";
import type { BucketSpace } from "../storage/bucket-space.js";
import { ignore } from "../transfer.js";

export class UploadLease {
  readonly nuid: string;
  /** When the newest write that the broker has confirmed was sent. */
  private renewed: number | undefined;
  private expired = false;
  private lastHeartbeat: Promise<unknown> | undefined;
  private cancelTimer: () => void = ignore;

  constructor(
    private readonly space: BucketSpace,
    private readonly object: string,
    private readonly duration: number,
  ) {
    this.nuid = newNuid(duration);
    this.schedule();
  }

  /** Appends, and counts that as a renewal. */
  async append(write: Write): Promise<Written> {
    const { clock } = this.space.runtime;
    const sent = clock.monotonic();
    const written = await this.space.append(write);
    if (typeof written !== "number") return written;
    this.renewed ??= sent;
    this.expired ||= this.age >= this.duration;
    this.renewed = Math.max(this.renewed, sent);
    if (!this.expired) return written;
    throw this.lost();
  }

  /** Makes sure that half of the lease is left, so that the commit arrives before it expires. */
  async ensureLease(): Promise<void> {
    if (this.age > this.duration / 2 && (await this.heartbeat()) === "full") {
      throw this.space.fullError(this.object);
    }
    if (this.expired) throw this.lost();
  }

  /** Stops the heartbeat, and drops its marker. Never rejects. */
  async end(): Promise<void> {
    this.cancelTimer();
    if (!this.lastHeartbeat) return;
    await this.lastHeartbeat;
    await this.space.drop(this.key).catch((error: unknown) => this.space.report(error));
  }

  private get key(): string {
    return `${markersOf(this.nuid)}upload`;
  }

  private get age(): number {
    return this.renewed === undefined ? 0 : this.space.runtime.clock.monotonic() - this.renewed;
  }

  private schedule(): void {
    this.cancelTimer = this.space.runtime.clock.setTimer(this.duration / 4, () => {
      // If heartbeats keep failing, the next append or the commit finds the lease expired.
      if (this.age >= this.duration / 4) this.heartbeat().catch(ignore);
      this.schedule();
    });
  }

  private heartbeat(): Promise<Written> {
    const written = this.append({ key: this.key, body: EMPTY_RECORD, replace: true });
    this.lastHeartbeat = written.catch(ignore);
    return written;
  }

  private lost(): LeaseLostError {
    return new LeaseLostError(
      `The put of ${this.space.label(this.object)} could not reach the broker for ${this.duration} ms, so its chunks may have been collected. Put it again, or allow a longer \`uploadLease\`.`,
    );
  }
}
