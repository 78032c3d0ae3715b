export interface Memory {
  /** Heap and buffers that survive a collection, in bytes. */
  readonly live: number;
  readonly resident: number;
}

/** Needs `--expose-gc`. */
export function measureMemory(): Memory {
  // Buffers that one collection finds dead are only sure to be freed by the next.
  globalThis.gc?.();
  globalThis.gc?.();
  const { heapUsed, external, rss } = process.memoryUsage();
  return { live: heapUsed + external, resident: rss };
}

export function median(numbers: number[]): number {
  return numbers.toSorted((a, b) => a - b)[numbers.length >> 1] ?? NaN;
}
