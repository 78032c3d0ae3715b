/** Bounds on what one request may ask of the broker. */

const AT_ONCE = 8;

/** As `Promise.all` over `map`, with only a few under way. */
export async function mapFew<Item, Result>(
  items: readonly Item[],
  work: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  const waiting = [...items.entries()].reverse();
  async function lane(): Promise<void> {
    for (let next = waiting.pop(); next; next = waiting.pop()) {
      results[next[0]] = await work(next[1]);
    }
  }
  await Promise.all(Array.from({ length: AT_ONCE }, lane)).finally(() => waiting.splice(0));
  return results;
}

/** Gives `work` some milliseconds, and gives undefined if it needs more. */
export async function within<Result>(
  time: number,
  work: (signal: AbortSignal) => Promise<Result>,
): Promise<Result | undefined> {
  const signal = AbortSignal.timeout(time);
  return work(signal).catch((error: unknown) => {
    if (error !== signal.reason) throw error;
    return undefined;
  });
}
