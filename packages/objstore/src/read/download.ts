/** An object's bytes: checked, decompressed, and cut to a range. */
import { createHash } from "node:crypto";
import { createGunzip } from "node:zlib";
import { FormatError, ValidationError } from "@longship/bus-core";
import { quote } from "@longship/bus-core/internal";
import { isGzip, plainSize } from "../layout/description.js";
import type { TransferProgress } from "../options.js";
import { pipeThrough } from "../transfer.js";
import { fetchChunks, locateRange, type ReadContext, readError } from "./chunks.js";

const DIGEST_PREFIX = "SHA-256=";

interface DownloadPlan extends ReadContext {
  readonly range?: { offset: number; length?: number | undefined } | undefined;
  readonly verify?: boolean | undefined;
  readonly onProgress?: ((progress: TransferProgress) => void) | undefined;
}

export interface Download {
  readonly length: number;
  /** Nothing is fetched before it is read. */
  readonly pieces: AsyncGenerator<Uint8Array, void>;
}

export function download(plan: DownloadPlan): Download {
  const { space, object, range, onProgress } = plan;
  const size = plainSize(object.description);
  const start = range?.offset ?? 0;
  const end = Math.min(start + (range?.length ?? size), size);
  if (start > size) {
    throw new ValidationError(
      `Cannot read ${space.label(object.description.name)} from offset ${start}: it has ${size} bytes.`,
    );
  }
  const total = end - start;

  // Hold back the last piece until the checks pass, so that a damaged object never looks complete.
  async function* pieces() {
    let held: Uint8Array | undefined;
    let bytes = 0;
    for await (const piece of select(plan, start, end)) {
      bytes += piece.length;
      if (bytes === total) held = piece;
      else {
        onProgress?.({ bytes, total });
        yield piece;
      }
    }
    if (bytes !== total) throw await readError(plan, "its chunks are shorter than described");
    onProgress?.({ bytes, total });
    if (held) yield held;
  }
  return { length: total, pieces: pieces() };
}

export async function toBytes({ length, pieces }: Download): Promise<Uint8Array> {
  const bytes = new Uint8Array(length);
  let at = 0;
  for await (const piece of pieces) {
    bytes.set(piece, at);
    at += piece.length;
  }
  return bytes;
}

async function* select(plan: DownloadPlan, start: number, end: number) {
  const { description } = plan.object;
  const whole = plan.verify || end - start === plainSize(description);
  if (start === end && !whole) return;
  if (isGzip(description)) return yield* slice(decompressed(plan), start, end);
  if (whole) return yield* slice(verified(plan), start, end);

  const { offset, count, revisionAt } = await locateRange(plan, start, end);
  async function* rangeChunks() {
    let index = 0;
    for await (const { revision, body } of fetchChunks(plan, revisionAt(0) - 1, count)) {
      if (revision !== revisionAt(index++)) throw await readError(plan, "a chunk is missing");
      yield body;
    }
  }
  yield* slice(rangeChunks(), start - offset, end - offset);
}

async function* verified(context: ReadContext) {
  const { name, size, chunks, digest } = context.object.description;
  if (!digest.startsWith(DIGEST_PREFIX)) {
    throw new FormatError(
      `Cannot check ${context.space.label(name)}: its digest ${quote(digest)} is not SHA-256.`,
    );
  }
  const hash = createHash("sha256");
  let bytes = 0;
  for await (const { body } of fetchChunks(context, 0, chunks)) {
    bytes += body.length;
    if (bytes > size) throw await readError(context, "its chunks are longer than described");
    hash.update(body);
    yield body;
  }
  if (!hash.digest().equals(Buffer.from(digest.slice(DIGEST_PREFIX.length), "base64url"))) {
    throw await readError(context, "its bytes do not match its digest");
  }
}

/** Stops at the size that the description states, which guards against a decompression bomb. */
async function* decompressed(context: ReadContext) {
  const size = plainSize(context.object.description);
  const gunzip = createGunzip({ chunkSize: 64 * 1024 });
  let checked = false;
  async function* stored() {
    yield* verified(context);
    checked = true;
  }
  let bytes = 0;
  try {
    for await (const piece of pipeThrough(stored(), gunzip)) {
      bytes += piece.length;
      if (bytes > size) throw await readError(context, `it expands past its stated ${size} bytes`);
      yield piece;
    }
  } catch (error) {
    const { code } = error as { code?: unknown };
    if (typeof code !== "string" || !code.startsWith("Z_")) throw error;
    throw await readError(context, "its bytes are not valid gzip");
  }
  if (!checked) throw await readError(context, "it goes on past the end of its gzip data");
}

/**
 * Yields the bytes from `start` to `end`. It reads all of `pieces`, whose checks run at the end.
 */
async function* slice(pieces: AsyncIterable<Uint8Array>, start: number, end: number) {
  let position = 0;
  for await (const piece of pieces) {
    const part = piece.subarray(Math.max(start - position, 0), Math.max(end - position, 0));
    position += piece.length;
    if (part.length > 0) yield part;
  }
}
