/**
 * Time that moves only when a test says so. Before each timer, all that can run without time has
 * run, so things happen in the order in which they would on a machine that is infinitely fast.
 */
import { type CallOptions, type Clock, type Duration, TimeoutError } from "@longship/bus-core";
import { callOptions, DAY, instant } from "@longship/bus-core/internal";
import { durationOption, parseOptions } from "@longship/bus-core/transport";
import { z } from "zod";
import { nextTurn } from "./real-time.js";
import { Timers } from "./timers.js";

/** Time that moves only when the test says so. */
export interface TestClock extends Clock {
  /** Resolves when nothing is left to run at the present time. */
  idle(): Promise<void>;
  /** Moves time on. Each timer on the way fires at its own time, once all before it has run. */
  advance(length: Duration): Promise<void>;
  /** Moves time on until `promise` settles, and settles as it does. `limit` is `"366d"` by default. */
  until<T>(promise: PromiseLike<T>, options?: { limit?: Duration | undefined }): Promise<T>;
  /** For a handler or a fake that is to take time. */
  sleep(length: Duration, options?: CallOptions): Promise<void>;
}

/** For `createTestClock`. */
export interface TestClockOptions {
  /** The time at which it starts. Default: the system's. */
  now?: Date | number | undefined;
}

/** The work that the clock cannot see for itself. */
interface Surroundings {
  /** Waits for such work, and says whether there was any. It throws to fail the test. */
  finish(): Promise<boolean>;
  /** Is told that the caller now waits for time to pass. */
  park<T>(wait: () => Promise<T>): Promise<T>;
}

/** A worker yields for one turn of the event loop without leaving a trace. */
const QUIET_TURNS = 3;
const ALONE: Surroundings = { finish: () => Promise.resolve(false), park: (wait) => wait() };

const length = durationOption();
const untilOptions = z.strictObject({ limit: length.default(366 * DAY) });
const clockOptions = z.strictObject({ now: instant.optional() });

/** A clock for `memoryTransport({ clock })`. A test bus comes with its own. */
export function createTestClock(options?: TestClockOptions): TestClock {
  return new VirtualClock(parseOptions(clockOptions, options, "createTestClock").now);
}

export class VirtualClock implements TestClock {
  private readonly timers = new Timers();
  private elapsed = 0;
  /** Counts signs of life. Whatever a bus does, it looks at the clock. */
  private stirs = 0;

  constructor(
    private readonly start = Date.now(),
    private readonly surroundings = ALONE,
  ) {}

  now(): number {
    return this.start + this.monotonic();
  }

  monotonic(): number {
    this.stir();
    return this.elapsed;
  }

  setTimer(delay: number, fire: () => void): () => void {
    const timer = { due: this.monotonic() + (delay > 0 ? Math.ceil(delay) : 0), fire };
    this.timers.add(timer);
    return () => this.timers.remove(timer);
  }

  /** Says that something has happened, which more may follow from. */
  stir(): void {
    this.stirs++;
  }

  idle(): Promise<void> {
    return this.advance(0);
  }

  async advance(given: Duration): Promise<void> {
    const end = this.elapsed + parseOptions(length, given, "advance");
    await this.surroundings.park(async () => {
      do await this.quiet();
      while (this.fireNext(end));
    });
    this.elapsed = Math.max(this.elapsed, end);
  }

  async until<T>(promise: PromiseLike<T>, options?: unknown): Promise<T> {
    const { limit } = parseOptions(untilOptions, options, "until");
    const end = this.elapsed + limit;
    let settled = false;
    const settle = () => (settled = true);
    promise.then(settle, settle);
    do await this.idle();
    while (!settled && this.fireNext(end));
    if (settled) return promise;
    this.elapsed = Math.max(this.elapsed, end);
    throw new TimeoutError(
      `The promise has not settled after ${limit} ms on the test's clock, and nothing is left to run. Check that what it waits for has a worker.`,
    );
  }

  async sleep(given: Duration, options?: CallOptions): Promise<void> {
    const delay = parseOptions(length, given, "sleep");
    const { signal } = parseOptions(callOptions, options, "sleep");
    signal?.throwIfAborted();
    const timer = (resolve: () => void) => {
      const wake = () => {
        cancel();
        signal?.removeEventListener("abort", wake);
        resolve();
      };
      const cancel = this.setTimer(delay, wake);
      signal?.addEventListener("abort", wake);
    };
    await this.surroundings.park(() => new Promise<void>(timer));
    signal?.throwIfAborted();
  }

  /** Fires the first timer that is due by `end` on the monotonic clock, if there is one. */
  fireNext(end: number): boolean {
    const timer = this.timers.first;
    if (!timer || timer.due > end) return false;
    this.timers.remove(timer);
    this.elapsed = Math.max(this.elapsed, timer.due);
    timer.fire();
    return true;
  }

  private async quiet(): Promise<void> {
    let seen;
    do {
      for (let turns = 0; turns < QUIET_TURNS; turns = this.stirs === seen ? turns + 1 : 0) {
        seen = this.stirs;
        await nextTurn();
      }
    } while ((await this.surroundings.finish()) || this.stirs !== seen);
  }
}
