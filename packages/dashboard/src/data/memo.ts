/** Shares answers among all who look, so that the load on the broker does not grow with them. */

const MOST = 500;
/** An answer is kept this many times as long as it took, within the bounds below. */
const REST = 10;
const SHORTEST = 1000;
const LONGEST = 15_000;

export class Memo {
  private readonly kept = new Map<string, { answer: Promise<unknown>; until: number }>();

  /** `keepFor` may name another time, in milliseconds. A failure is never kept. */
  get<Answer>(
    about: unknown[],
    ask: () => Promise<Answer>,
    keepFor?: (answer: Answer) => number | undefined,
  ): Promise<Answer> {
    const key = JSON.stringify(about);
    const asked = performance.now();
    const known = this.kept.get(key);
    if (known && known.until > asked) return known.answer as Promise<Answer>;
    const entry = { answer: ask(), until: Infinity };
    entry.answer.then(
      (answer) => {
        const now = performance.now();
        const rest = Math.min(Math.max((now - asked) * REST, SHORTEST), LONGEST);
        entry.until = now + (keepFor?.(answer) ?? rest);
      },
      () => (entry.until = 0),
    );
    for (const [old, { until }] of this.kept) {
      if (until <= asked || this.kept.size >= MOST) this.kept.delete(old);
    }
    this.kept.set(key, entry);
    return entry.answer;
  }

  clear(): void {
    this.kept.clear();
  }
}
