/** Fetching an object's chunks in order, and finding those that hold a range. */
import type { Entry } from "@longship/bus-core/transport";
import { ConflictError, IntegrityError } from "../errors.js";
import type { StoredDescription } from "../layout/description.js";
import { chunkKey } from "../layout/keys.js";
import type { BucketSpace } from "../storage/bucket-space.js";
import { lookUpName } from "../storage/names.js";
import { streamPages } from "./stream-pages.js";

/** Past this many bytes, setting up a watch costs less than reading page by page. */
const LONG_READ = 2 * 1024 * 1024;
const READ_PAGE = 1024;

export interface ReadContext {
  readonly space: BucketSpace;
  readonly object: StoredDescription;
  readonly signal: AbortSignal;
}

/** The chunks that hold a range. */
interface ChunkRange {
  /** Where in the object the first of them starts. */
  readonly offset: number;
  readonly count: number;
  readonly revisionAt: (index: number) => number;
}

/** Yields `count` chunks past a revision. It fetches at most one page ahead of its reader. */
export async function* fetchChunks(context: ReadContext, after: number, count: number) {
  const { space, object, signal } = context;
  const { nuid, size, chunks } = object.description;
  if (count > 0 && nuid === "") throw await readError(context, "its description names no chunks");
  const key = chunkKey(nuid);

  function take(page: Entry[]): Entry[] {
    signal.throwIfAborted();
    const wanted = page.slice(0, count);
    after = wanted.at(-1)?.revision ?? after;
    count -= wanted.length;
    return wanted;
  }

  while (count > 0) {
    if (count * (size / chunks) > LONG_READ) {
      for await (const page of streamPages(space, key, { after, count, signal })) yield* take(page);
      if (count === 0) return;
    }
    // Finish with plain reads: unlike a watch, they report missing chunks and wait for a reconnect.
    const page = take(await space.read(key, { after, limit: Math.min(count, READ_PAGE) }));
    if (page.length === 0) {
      throw await readError(context, `${count} of its ${chunks} chunks cannot be found`);
    }
    yield* page;
  }
}

/**
 * Finds the chunks that hold a byte range, and the revision that each must have. A range cannot be
 * checked against the digest, so the revisions are checked instead: entries are immutable, so a
 * chunk at its original revision has its original bytes.
 */
export async function locateRange(
  context: ReadContext,
  start: number,
  end: number,
): Promise<ChunkRange> {
  const { chunks, size, options, longship } = context.object.description;
  const [first, last] = longship?.span ?? [0, context.object.revision];
  const chunkSize = options?.max_chunk_size;
  if (first > 0 && chunkSize && last - first + 1 === chunks) {
    const skipped = Math.floor(start / chunkSize);
    const count = Math.ceil(end / chunkSize) - skipped;
    return { offset: skipped * chunkSize, count, revisionAt: (index) => first + skipped + index };
  }

  // The revisions cannot be computed, because other writes came between the chunks or another
  // client stored them. List the chunks and add up their sizes.
  const revisions: number[] = [];
  let [offset, seen, position] = [0, 0, 0];
  const key = chunkKey(context.object.description.nuid || "none");
  for await (const chunk of context.space.scan(key, false, context.signal)) {
    if (chunk.revision > last) break;
    if (position + chunk.size <= start) offset += chunk.size;
    else if (position < end) revisions.push(chunk.revision);
    position += chunk.size;
    seen++;
  }
  if (seen !== chunks || position !== size) {
    throw await readError(context, `${seen} of its ${chunks} chunks are as they were stored`);
  }
  return { offset, count: revisions.length, revisionAt: (index) => revisions[index] ?? 0 };
}

/**
 * The error for chunks that are missing or wrong: IntegrityError if the object is still current, or
 * ConflictError if it was replaced, deleted or expired during the read.
 */
export async function readError({ space, object }: ReadContext, why: string): Promise<Error> {
  const { name, nuid } = object.description;
  const { live } = await lookUpName(space, name);
  if (live?.description.nuid === nuid) {
    return new IntegrityError(`The ${space.label(name)} is damaged: ${why}. Put it again.`);
  }
  const fate = live ? "was overwritten" : "was deleted or expired";
  return new ConflictError(`The ${space.label(name)} ${fate} while it was being read.`);
}
