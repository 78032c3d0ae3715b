import assert from "node:assert/strict";
import { inspect } from "node:util";

/** The numbers from 0 to `length - 1`. */
export function range(length: number): number[] {
  return Array.from({ length }, (_, index) => index);
}

export async function collect<T>(items: AsyncIterable<T>): Promise<T[]> {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}

/** Both lists hold the same members equally often, in any order. */
export function assertSameMembers(actual: Iterable<unknown>, expected: Iterable<unknown>): void {
  const sorted = (members: Iterable<unknown>) =>
    [...members].map((member) => inspect(member, { depth: null, sorted: true })).sort();
  assert.deepEqual(sorted(actual), sorted(expected));
}
