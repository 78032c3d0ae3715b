/**
 * What keeps a collector away from an upload in progress. Every stored chunk renews the lease, and
 * while the source is silent a small mark does, so a quick upload pays nothing for it. A collector
 * takes only chunks whose lease has run out, and a writer whose lease ran out never commits.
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

  /** Makes sure that half of the lease is left, for the commit to arrive in. */
  async ensureLease(): Promise<void> {
    if (this.age > this.duration / 2 && (await this.heartbeat()) === "full") {
      throw this.space.fullError(this.object);
    }
    if (this.expired) throw this.lost();
  }

  /** Never rejects. */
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
      // A renewal that fails shows later, as a lapse.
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
