import { ClosedError, FormatError, NotFoundError } from "@longship/bus-core";
import { isOutage } from "@longship/bus-core/internal";
import { type Entry, sleep, withAbortScope } from "@longship/bus-core/transport";
import type { z } from "zod";
import type { ObjectChange, ObjectWatcher } from "../api.js";
import { toInfo } from "../layout/description.js";
import { DESCRIPTIONS } from "../layout/keys.js";
import type { watchOptions } from "../options.js";
import type { BucketSpace } from "../storage/bucket-space.js";
import { isExpired, readEntry } from "../storage/names.js";
import { unlessAborted } from "../transfer.js";

const RETRY_PAUSE = 250;

/** Fixes the revision to start from. The watch on the broker opens only once someone iterates. */
export async function watchObjects(
  space: BucketSpace,
  { prefix, from, signal }: z.output<typeof watchOptions>,
): Promise<ObjectWatcher> {
  const { runtime } = space;
  const { revision: now } = await space.describe();
  const stop = new AbortController();

  async function* changes(): AsyncGenerator<ObjectChange, void> {
    const ended = new Promise((resolve) => stop.signal.addEventListener("abort", resolve));
    if (stop.signal.aborted) return;
    void withAbortScope([signal, runtime.closing], (scope) => {
      if (scope.signal.aborted) stop.abort();
      scope.signal.addEventListener("abort", () => stop.abort());
      return ended;
    });
    try {
      const after = from === "now" ? now : from === "start" ? 0 : from;
      for await (const entry of follow(space, after, stop.signal)) {
        if (stop.signal.aborted) break;
        const change = toChange(space, entry);
        const stale = from === "start" && change?.type === "delete" && entry.revision <= now;
        if (change?.name.startsWith(prefix) && !stale) yield change;
      }
      signal?.throwIfAborted();
    } finally {
      stop.abort();
    }
  }

  const iterator = changes();
  const close = async () => {
    stop.abort();
    await iterator.return();
  };
  return { [Symbol.asyncIterator]: () => iterator, close, [Symbol.asyncDispose]: close };
}

/** Yields each description once, resuming after any outage, until `signal` aborts. */
async function* follow(space: BucketSpace, after: number, signal: AbortSignal) {
  while (!signal.aborted) {
    try {
      // Revisions start again in a new bucket, and waiting for the old ones would skip changes.
      if ((await unlessAborted(space.describe(), signal)).revision < after) {
        throw new NotFoundError(
          `The ${space.label()} has no revision ${after}. If it was created anew, watch it from the start.`,
        );
      }
      for await (const page of space.watch(DESCRIPTIONS, after, signal)) {
        after = page.at(-1)?.revision ?? after;
        yield* page;
      }
    } catch (error) {
      if (signal.aborted || error instanceof ClosedError) return;
      if (!isOutage(error)) throw error;
      space.report(error);
    }
    await sleep(space.runtime.clock, RETRY_PAUSE, signal);
  }
}

function toChange(space: BucketSpace, entry: Entry): ObjectChange | undefined {
  const found = readEntry(space, entry);
  if (found instanceof FormatError) {
    space.report(found);
    return undefined;
  }
  const { name, deleted } = found.description;
  const { revision } = entry;
  if (deleted || isExpired(space, found.description)) return { type: "delete", name, revision };
  return {
    type: "put",
    name,
    revision,
    info: toInfo(found, space.address, space.runtime.namespace),
  };
}
