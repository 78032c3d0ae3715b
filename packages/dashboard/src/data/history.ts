/** The recent samples of one queue. They are taken only while someone has the page open. */
import type { Sample } from "../protocol.js";

const KEPT = 15 * 60_000;
/** A rate is the mean since the latest sample that is at least this old, or else the oldest. */
const SMOOTHING = 8000;
/** Across a longer gap than this, nothing is known. */
const GAP = 90_000;

type Reading = Omit<Sample, "added" | "taken">;

export class History {
  readonly samples: Sample[] = [];
  private recent: { at: number; waiting: number; total: number }[] = [];

  /** `total` is the queue's count of tasks taken so far. */
  add(reading: Reading, total: number | undefined): Sample {
    const sample = { ...reading, ...(total !== undefined && this.rates(reading, total)) };
    this.samples.push(sample);
    this.samples.splice(
      0,
      this.samples.findIndex(({ at }) => at > reading.at - KEPT),
    );
    return sample;
  }

  /** Whatever was added has been taken, or still waits. */
  private rates({ at, ready, delayed }: Reading, total: number) {
    const waiting = ready + delayed;
    const last = this.recent.at(-1);
    if (last && (total < last.total || at <= last.at || at - last.at > GAP)) this.recent = [];
    const old = this.recent.findLastIndex((it) => it.at <= at - SMOOTHING);
    this.recent.splice(0, old);
    const [from] = this.recent;
    this.recent.push({ at, waiting, total });
    if (!from) return undefined;
    const perSecond = (count: number) => Math.round((count * 100_000) / (at - from.at)) / 100;
    const taken = total - from.total;
    return {
      taken: perSecond(taken),
      added: perSecond(Math.max(taken + waiting - from.waiting, 0)),
    };
  }
}
