/**
 * The fast way to read many chunks: one watch, where each read would cost a set-up for its page.
 * But a watch would wait forever for entries that have been deleted, so whenever it goes silent, a
 * read checks that there is still something to wait for.
 */
import { NotFoundError } from "@longship/bus-core";
import { isOutage } from "@longship/bus-core/internal";
import { type Entry, waitAtMost } from "@longship/bus-core/transport";
import type { BucketSpace } from "../storage/bucket-space.js";
import { ignore } from "../transfer.js";

const SILENCE_BEFORE_CHECK = 500;

interface Wanted {
  readonly after: number;
  readonly count: number;
  readonly signal: AbortSignal;
}

/**
 * Yields pages until they hold `count` entries. If the watch stalls or loses its connection, it
 * ends early without an error, and the caller goes on with reads.
 */
export async function* streamPages(space: BucketSpace, key: string, wanted: Wanted) {
  let { after, count } = wanted;
  wanted.signal.throwIfAborted();
  const stop = new AbortController();
  const abort = () => stop.abort();
  wanted.signal.addEventListener("abort", abort);
  const pages = space.watch(key, after, stop.signal)[Symbol.asyncIterator]();
  const fetch = () => {
    const page = pages.next().then((next) => (next.done ? [] : next.value));
    page.catch(ignore);
    return page;
  };
  try {
    for (let next = fetch(); count > 0;) {
      const page = await unlessStuck(space, key, after, next);
      const last = page.at(-1);
      if (!last) return;
      after = last.revision;
      count -= page.length;
      if (count > 0) next = fetch();
      yield page;
    }
  } finally {
    wanted.signal.removeEventListener("abort", abort);
    abort();
    pages.return?.().catch(ignore);
  }
}

/** The page, or an empty one if it will not come. */
async function unlessStuck(space: BucketSpace, key: string, after: number, next: Promise<Entry[]>) {
  const { clock, timeout } = space.runtime;
  const giveUp = clock.monotonic() + timeout;
  let settled = false;
  const page = next.finally(() => (settled = true));
  for (let wait = SILENCE_BEFORE_CHECK; ; wait *= 2) {
    await waitAtMost(clock, Math.min(wait, giveUp - clock.monotonic()), page);
    if (settled) break;
    if (clock.monotonic() >= giveUp || !(await space.first(key, after))) return [];
  }
  return page.catch((error: unknown) => {
    if (isOutage(error) || error instanceof NotFoundError) return [];
    throw error;
  });
}
