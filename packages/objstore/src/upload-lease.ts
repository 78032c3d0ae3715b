/**
 * What keeps a collector away from an upload in progress. Every stored chunk renews the lease, and
 * while the source is silent a small mark does, so a quick upload pays nothing for it. A collector
 * takes only chunks whose lease has run out, and a writer whose lease ran out never commits.
 */
import { LeaseLostError } from "@longship/bus-core";
import type { Write, Written } from "@longship/bus-core/transport";
import type { BucketSpace } from "./bucket-space.js";
import { EMPTY_RECORD } from "./empty-record.js";
import { marksOf, newNuid } from "./layout.js";
import { ignore } from "./transfer.js";

export class UploadLease {
  readonly nuid: string;
  /** When the newest write that the broker has confirmed was sent. */
  private renewed: number | undefined;
  private lapsed = false;
  private marking: Promise<unknown> | undefined;
  private cancelTimer: () => void = ignore;

  constructor(
    private readonly space: BucketSpace,
    private readonly object: string,
    private readonly length: number,
  ) {
    this.nuid = newNuid(length);
    this.schedule();
  }

  /** Appends, and counts that as a renewal. */
  async append(write: Write): Promise<Written> {
    const { clock } = this.space.runtime;
    const sent = clock.monotonic();
    const written = await this.space.append(write);
    if (typeof written !== "number") return written;
    this.renewed ??= sent;
    this.lapsed ||= this.age >= this.length;
    this.renewed = Math.max(this.renewed, sent);
    if (!this.lapsed) return written;
    throw this.lost();
  }

  /** Makes sure that half of the lease is left, for the commit to arrive in. */
  async secure(): Promise<void> {
    if (this.age > this.length / 2 && (await this.mark()) === "full") {
      throw this.space.full(this.object);
    }
    if (this.lapsed) throw this.lost();
  }

  /** Never rejects. */
  async end(): Promise<void> {
    this.cancelTimer();
    if (!this.marking) return;
    await this.marking;
    await this.space.drop(this.key).catch((error: unknown) => this.space.report(error));
  }

  private get key(): string {
    return `${marksOf(this.nuid)}upload`;
  }

  private get age(): number {
    return this.renewed === undefined ? 0 : this.space.runtime.clock.monotonic() - this.renewed;
  }

  private schedule(): void {
    this.cancelTimer = this.space.runtime.clock.setTimer(this.length / 4, () => {
      // A renewal that fails shows later, as a lapse.
      if (this.age >= this.length / 4) this.mark().catch(ignore);
      this.schedule();
    });
  }

  private mark(): Promise<Written> {
    const written = this.append({ key: this.key, body: EMPTY_RECORD, replace: true });
    this.marking = written.catch(ignore);
    return written;
  }

  private lost(): LeaseLostError {
    return new LeaseLostError(
      `The put of ${this.space.label(this.object)} could not reach the broker for ${this.length} ms, so its chunks may have been collected. Put it again, or allow a longer \`uploadLease\`.`,
    );
  }
}
