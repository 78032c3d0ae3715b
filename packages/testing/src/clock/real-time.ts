/** The event loop and the system's timers, taken now so that a test's fake timers cannot stop them. */
const { setImmediate, setTimeout, clearTimeout } = globalThis;

export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** The returned function cancels. */
export function setRealTimer(delay: number, fire: () => void): () => void {
  const timer = setTimeout(fire, delay);
  return () => clearTimeout(timer);
}
