import type { Packet } from "./ports.js";

/** How long a broker remembers an id, unless told otherwise. */
export const DEFAULT_DEDUPE_WINDOW = 120_000;

/** Bytes that a transport may add to an item or entry for its own use. */
export const STORAGE_OVERHEAD = 512;

/**
 * A space named with this prefix is a bucket, in the layout of docs/object-format.md. Its keys
 * start with `C.` (chunks) or `M.` (descriptions).
 */
export const BUCKET_PREFIX = "OBJ_";

/** The bytes that a packet takes: its body, and its headers written as lines under a preamble. */
export function packetSize({ headers, body }: Pick<Packet, "headers" | "body">): number {
  let size = body.length + 12;
  for (const name of Object.keys(headers)) size += name.length + (headers[name]?.length ?? 0) + 4;
  return size;
}
