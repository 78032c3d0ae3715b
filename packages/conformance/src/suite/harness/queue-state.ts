import type { QueueStats, TaskQueue } from "@longship/bus-core";
import type { Trial } from "./trial.js";

/** A backoff that keeps retries from slowing a case down. */
export const AT_ONCE = { initial: 0 };

/** Short enough to wait out, and long enough for a heartbeat to keep on a busy machine. */
export const LEASE = 4000;

export function counts(given: Partial<QueueStats> = {}): QueueStats {
  return { ready: 0, active: 0, delayed: 0, dead: 0, ...given };
}

/** Waits until the queue holds just this: by default, nothing at all. */
export function untilHolds(t: Trial, queue: Pick<TaskQueue, "stats">, held?: Partial<QueueStats>) {
  return t.untilEqual(async () => {
    const { ready, active, delayed, dead } = await queue.stats();
    return { ready, active, delayed, dead };
  }, counts(held));
}
