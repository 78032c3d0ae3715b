/** The event loop and the system's timers, taken now so that a test's fake timers cannot stop them. */
import type { Condition } from "@longship/bus-core/transport";

const { setImmediate, setTimeout, clearTimeout } = globalThis;

export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** Waits for the bell for at most `limit` real milliseconds, and says whether it rang. */
export async function ringsWithin(bell: Condition, limit: number): Promise<boolean> {
  const late = new AbortController();
  // After a stall, I/O that is already done gets its turn first.
  const timer = setTimeout(() => setImmediate(() => late.abort(null)), limit);
  await bell.wait(late.signal);
  clearTimeout(timer);
  return !late.signal.aborted;
}
