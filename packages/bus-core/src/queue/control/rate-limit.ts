import { z } from "zod";
import { sleep } from "../../clock.js";
import { RecordFormat } from "../../codec/record.js";
import { Batcher } from "../../util/batcher.js";
import type { QueueScope } from "../scope.js";

/** Recent starts: when they stop counting, and how many they are. */
const rateRecord = z.object({ starts: z.array(z.tuple([z.number(), z.int()])) });
const rateFormat = new RecordFormat("a rate limit", 1, rateRecord);
type Starts = z.output<typeof rateRecord>["starts"];

/** Starts this close together share an entry, which bounds the record whatever the rate. */
const SLICES = 64;

/** A sliding window over all processes, kept in one record that each updates by compare-and-set. */
export class RateLimiter {
  private known: { starts: Starts; revision: number } = { starts: [], revision: 0 };
  private waiting = 0;
  private readonly key: string;
  private readonly requests = new Batcher((batch: null[]) => this.take(batch.length), "serial");

  constructor(
    private readonly scope: QueueScope,
    private readonly limit: { max: number; per: number },
  ) {
    this.key = `rate.${scope.name}`;
  }

  /** How many more tasks are worth leasing, as far as this process knows. */
  get room(): number {
    return this.free() - this.waiting;
  }

  /** How long until the oldest start stops counting. */
  get nextRoom(): number {
    const now = this.scope.runtime.clock.now();
    return (this.recent(now)[0]?.[0] ?? now + Math.min(this.limit.per, 100)) - now;
  }

  /** Waits until one attempt may start. False if `signal` aborts, or if that is past `deadline`. */
  async admit(signal: AbortSignal, deadline: number): Promise<boolean> {
    const { clock } = this.scope.runtime;
    this.waiting++;
    try {
      while (!signal.aborted) {
        if (await this.requests.add(null)) return true;
        const pause = this.free() > 0 ? 0 : this.nextRoom;
        if (clock.monotonic() + pause > deadline) break;
        await sleep(clock, pause, signal);
      }
      return false;
    } finally {
      this.waiting--;
    }
  }

  private async take(wanted: number): Promise<boolean[]> {
    const { clock, control } = this.scope.runtime;
    const { key } = this;
    for (;;) {
      const taken = Math.min(wanted, this.free());
      const answers = Array.from({ length: wanted }, (_, index) => index < taken);
      if (taken <= 0) return answers;
      const starts = withStarts(this.recent(clock.now()), clock.now(), taken, this.limit.per);
      const write = { key, body: rateFormat.encode({ starts }), expect: this.known.revision };
      const revision = await control.append({ ...write, replace: true });
      if (typeof revision === "number") {
        this.known = { starts, revision };
        return answers;
      }
      const entry = await control.last(key);
      // A count that cannot be read starts again, or it would stop every task of the queue.
      const stored = rateFormat.read(entry, this.scope)?.head;
      this.known = { starts: stored?.starts ?? [], revision: entry?.revision ?? 0 };
    }
  }

  private free(): number {
    const recent = this.recent(this.scope.runtime.clock.now());
    return recent.reduce((free, [, count]) => free - count, this.limit.max);
  }

  private recent(now: number): Starts {
    return this.known.starts.filter(([until]) => until > now);
  }
}

function withStarts(starts: Starts, now: number, count: number, per: number): Starts {
  const slice = (time: number) => Math.floor((time * SLICES) / per);
  const [until, earlier] = starts.at(-1) ?? [-Infinity, 0];
  if (slice(until) < slice(now + per)) return [...starts, [now + per, count]];
  return [...starts.slice(0, -1), [Math.max(until, now + per), earlier + count]];
}
