import { sleep } from "../../clock.js";
import { eitherSignal } from "../../util/abort.js";
import type { QueueBackend } from "../backend/backend.js";
import type { ControlFeed } from "../control/feed.js";
import type { Pause } from "../control/pause.js";
import type { RateLimiter } from "../control/rate-limit.js";
import { LONGEST_DELAY } from "../options.js";
import type { QueueScope } from "../scope.js";
import type { HeldLease, LeaseKeeper } from "./leases.js";

interface FetcherParts {
  readonly scope: QueueScope;
  readonly backend: QueueBackend;
  readonly leases: LeaseKeeper;
  readonly feed: ControlFeed;
  readonly pause: Pause;
  readonly limiter: RateLimiter | undefined;
}

/** Leases tasks for workers and pulls, unless the queue is paused or at its rate limit. */
export class Fetcher {
  /** Called with the number of tasks each time that some are leased. */
  onLeased: ((count: number) => void) | undefined;
  private readonly joinedSignals = new WeakMap<AbortSignal, AbortSignal>();

  constructor(private readonly parts: FetcherParts) {}

  /** Waits up to `longest` for the first task, but may return none sooner. */
  async fetch(most: number, longest: number, signal: AbortSignal): Promise<HeldLease[]> {
    const { scope, backend, leases, feed, pause, limiter } = this.parts;
    const { clock } = scope.runtime;
    const wait = Math.min(longest, LONGEST_DELAY);
    const max = Math.min(most, limiter?.room ?? most);
    if (pause.signal.aborted) await feed.changed.wait(signal, { clock, delay: wait });
    else if (limiter && max <= 0) await sleep(clock, Math.min(wait, limiter.nextRoom), signal);
    else {
      const request = { max, wait, duration: scope.settings.lease };
      const leased = await backend.lease({ ...request, signal: this.orPause(signal) });
      this.onLeased?.(leased.leases.length);
      return leased.leases.map((lease) => leases.hold(lease, leased.asked));
    }
    return [];
  }

  /** Making a signal costs as much as running a task, so one is reused until it aborts. */
  private orPause(signal: AbortSignal): AbortSignal {
    let joined = this.joinedSignals.get(signal);
    if (!joined || joined.aborted) {
      this.joinedSignals.set(signal, (joined = eitherSignal(signal, this.parts.pause.signal)));
    }
    return joined;
  }
}
