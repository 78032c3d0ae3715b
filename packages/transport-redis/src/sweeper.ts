import { ClosedError, NotFoundError } from "@longship/bus-core";
import { systemClock } from "@longship/bus-core/transport";
import type { Line, Rider } from "./client/line.js";
import type { Script } from "./client/script.js";
import type { Durable } from "./layout.js";

const SHORTEST_PAUSE = 1000;
const AFTER_FAILURE = 10_000;

/** Milliseconds until there is something to sweep: 0 for now, and -1 for never. */
export type NextSweep = number;

/** Removes expired ids and entries from what this connection wrote to, also once writes stop. */
export class Sweeper implements Rider {
  private readonly plans = new Map<string, { due: number; cancel: () => void }>();
  private closed = false;

  /** `sweep` does a bounded share of the work, and gives a NextSweep. */
  constructor(
    private readonly line: Line,
    private readonly sweep: Script,
  ) {
    line.riders.add(this);
  }

  plan(place: Durable, next: NextSweep): void {
    if (next < 0 || this.closed) return;
    const delay = next === 0 ? 0 : Math.max(next, SHORTEST_PAUSE);
    const due = systemClock.monotonic() + delay;
    const planned = this.plans.get(place.channel);
    if (planned && planned.due <= due) return;
    planned?.cancel();
    const cancel = systemClock.setTimer(delay, () => this.run(place));
    this.plans.set(place.channel, { due, cancel });
  }

  drop(error: Error): void {
    if (!(error instanceof ClosedError)) return;
    this.closed = true;
    for (const { cancel } of this.plans.values()) cancel();
  }

  private run(place: Durable): void {
    this.plans.delete(place.channel);
    this.line.run<NextSweep>(this.sweep, place, place.channel).then(
      (next) => this.plan(place, next),
      (error: unknown) => error instanceof NotFoundError || this.plan(place, AFTER_FAILURE),
    );
  }
}
