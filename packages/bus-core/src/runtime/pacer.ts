/**
 * Starts users' handlers a few at a time, so that the event loop gets to run between slow ones. Fifty
 * handlers that each block for a second would otherwise run back to back, and no ack or heartbeat
 * would leave the process until all had ended.
 *
 * A handler may block only after its first `await`, when the next has already been started. So this
 * works like TCP's slow start: one start for each turn of the event loop, doubled after a quick turn.
 */
import type { Clock } from "../clock.js";
import { LinkedList } from "../util/linked-list.js";

/** A turn whose handlers took longer than this is slow. */
const SLOW_TURN = 20;
/** After this long without a start, nothing is known about the next handlers. */
const RESET_AFTER = 1000;

// Captured at load, so that a test's fake timers cannot stop the workers.
const nextTurn = setImmediate;
const nextTick = process.nextTick.bind(process);

export class Pacer {
  private readonly waiting = new LinkedList<{ start: (late: boolean) => void; weight: number }>();
  private allowed = 1;
  private started = 0;
  /** How long this turn's handlers have held the event loop, not counting the current stretch. */
  private busy = 0;
  /** When the current stretch of synchronous code and microtasks began. */
  private since: number | undefined;
  private lastTurn = -Infinity;

  /** `afterSlowTurn` is awaited before the next start. */
  constructor(
    private readonly clock: Clock,
    private readonly afterSlowTurn: () => Promise<void>,
  ) {}

  /** Calls `start` now, or in order in a later turn with `late` set. The tasks of one batch have a `weight` of 1 together. */
  run(start: (late: boolean) => void, weight = 1): void {
    if (this.waiting.size === 0 && this.admit(weight)) start(false);
    else this.waiting.add({ start, weight });
  }

  private admit(weight: number): boolean {
    const now = this.clock.monotonic();
    if (this.started === 0) {
      if (now - this.lastTurn > RESET_AFTER) this.allowed = 1;
      this.lastTurn = now;
      nextTurn(this.endTurn);
    } else if (this.started >= this.allowed || this.busy + now - (this.since ?? now) > SLOW_TURN) {
      return false;
    }
    if (this.since === undefined) {
      this.since = now;
      // A tick that is asked for from a promise's callback comes after all of those have run.
      void Promise.resolve().then(() => nextTick(this.endStretch));
    }
    this.started += weight;
    return true;
  }

  private readonly endStretch = (): void => {
    const now = this.clock.monotonic();
    this.busy += now - (this.since ?? now);
    this.since = undefined;
  };

  private readonly endTurn = (): void => {
    if (this.busy > SLOW_TURN) {
      this.allowed = 1;
      void this.afterSlowTurn().then(() => nextTurn(this.beginTurn));
      return;
    }
    if (this.started >= this.allowed) this.allowed *= 2;
    this.beginTurn();
  };

  private readonly beginTurn = (): void => {
    this.started = this.busy = 0;
    for (let next; (next = this.waiting.first) && this.admit(next.value.weight);) {
      this.waiting.remove(next);
      next.value.start(true);
    }
  };
}
