const LONGEST_PAUSE = 2000;

/** From half of `length` to all of it, so that processes which began together drift apart. */
export function staggered(length: number): number {
  return length * (0.5 + Math.random() / 2);
}

/** The pause before each try to connect again, without end. */
export function* reconnectPauses(first = 50): Generator<number, never> {
  for (let pause = first; ; pause = Math.min(pause * 2, LONGEST_PAUSE)) yield staggered(pause);
}
