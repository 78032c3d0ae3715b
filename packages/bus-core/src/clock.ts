/** Where all time comes from, so that a test can own it. */
export interface Clock {
  /** Milliseconds since 1970. Due times and stored times use this. */
  now(): number;
  /** Milliseconds that never jump. Deadlines and leases use this. */
  monotonic(): number;
  /** Calls `fire` once, no sooner than `delay` from now. The returned function cancels. */
  setTimer(delay: number, fire: () => void): () => void;
}

const LONGEST_TIMEOUT = 2 ** 31 - 1;

/** The clock of this process. */
export const systemClock: Clock = {
  now: () => Date.now(),
  monotonic: () => performance.now(),
  setTimer(delay, fire) {
    // Node's timers overflow after 24 days and can fire a millisecond early, so look again.
    const due = performance.now() + delay;
    const arm = (left: number) => setTimeout(check, Math.min(Math.ceil(left), LONGEST_TIMEOUT));
    const check = () => {
      const left = due - performance.now();
      if (left > 0) timer = arm(left);
      else fire();
    };
    let timer = arm(Math.max(delay, 0));
    return () => clearTimeout(timer);
  },
};

/** Resolves after `delay`, or as soon as `signal` aborts. Never rejects. */
export function sleep(clock: Clock, delay: number, signal: AbortSignal): Promise<void> {
  if (signal.aborted) return Promise.resolve();
  return new Promise((resolve) => {
    const wake = () => {
      cancel();
      signal.removeEventListener("abort", wake);
      resolve();
    };
    const cancel = clock.setTimer(delay, wake);
    signal.addEventListener("abort", wake);
  });
}
