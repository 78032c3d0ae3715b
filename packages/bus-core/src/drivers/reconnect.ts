const LONGEST_PAUSE = 2000;

/** A random time from half of `length` to all of it, so that processes do not act in step. */
export function withJitter(length: number): number {
  return length * (0.5 + Math.random() / 2);
}

/** Exponential backoff with jitter, up to 2 s: the delay before each attempt to reconnect. */
export function* reconnectDelays(first = 50): Generator<number, never> {
  for (let pause = first; ; pause = Math.min(pause * 2, LONGEST_PAUSE)) yield withJitter(pause);
}
