/** The load that the benchmarks put on. */

export interface Data {
  readonly n: number;
  readonly text: string;
}

export const IN_FLIGHT = 100;

/** 200 bytes as JSON, give or take the digits of `n`. */
const TEXT = "x".repeat(179);
const dataOf = (n: number): Data => ({ n, text: TEXT });

/** One of 1,000 keys. */
export const keyOf = ({ n }: Data) => `user-${n % 1000}`;

/** Keeps `lanes` operations in flight until there have been `count`, or `length` ms have passed. */
export async function drive(
  {
    lanes,
    count = Infinity,
    length = Infinity,
  }: { lanes: number; count?: number; length?: number },
  operate: (data: Data) => unknown,
  times?: number[],
): Promise<number> {
  const end = performance.now() + length;
  let next = 0;
  const lane = async () => {
    for (let now = performance.now(); next < count && now < end;) {
      const started = now;
      await operate(dataOf(next++));
      now = performance.now();
      times?.push(now - started);
    }
  };
  await Promise.all(Array.from({ length: lanes }, lane));
  return next;
}

/** Lets code wait until something has happened a number of times. */
export class Tally {
  count = 0;
  private goal: { count: number; reached: () => void } | undefined;

  add(): void {
    if (++this.count === this.goal?.count) this.goal.reached();
  }

  async reach(count: number): Promise<void> {
    if (this.count < count) await new Promise<void>((reached) => (this.goal = { count, reached }));
  }
}
