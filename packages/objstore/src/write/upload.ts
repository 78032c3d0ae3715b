/**
 * Stores a source as chunks, several at a time, under an `UploadLease`, and then has its caller
 * commit them. If either fails, the chunks are dropped. They are left for `collect` if the broker
 * is out of reach, or the commit's outcome is unknown.
 */
import { createHash } from "node:crypto";
import { createGzip } from "node:zlib";
import {
  ClosedError,
  NotFoundError,
  PayloadTooLargeError,
  ValidationError,
} from "@longship/bus-core";
import { isOutage } from "@longship/bus-core/internal";
import { STORAGE_OVERHEAD, withAbortScope } from "@longship/bus-core/transport";
import { IntegrityError } from "../errors.js";
import { type Description, longshipFields } from "../layout/description.js";
import { chunkKey, paddedBase64url } from "../layout/keys.js";
import type { TransferProgress } from "../options.js";
import type { BucketSpace } from "../storage/bucket-space.js";
import { pipeThrough, unlessAborted } from "../transfer.js";
import { type Source, toChunks } from "./source.js";
import { UploadLease } from "./upload-lease.js";

const DEFAULT_CHUNK_SIZE = 128 * 1024;
const BYTES_IN_FLIGHT = 2 * 1024 * 1024;

export interface UploadPlan {
  readonly name: string;
  readonly source: Source;
  readonly lease: number;
  readonly gzip: boolean;
  readonly maxObjectSize?: number | undefined;
  readonly chunkSize?: number | undefined;
  readonly window?: number | undefined;
  readonly onProgress?: ((progress: TransferProgress) => void) | undefined;
  readonly signal: AbortSignal;
}

/**
 * Writes the description once all chunks are stored. It must call `ensureLease` before each try.
 */
type Commit<T> = (description: Description, ensureLease: () => Promise<void>) => Promise<T>;

export async function upload<T>(space: BucketSpace, plan: UploadPlan, commit: Commit<T>) {
  const chunkSize = chunkSizeFor(space, plan);
  checkSize(space, plan, plan.source.size ?? 0);
  const lease = new UploadLease(space, plan.name, plan.lease);
  let committing = false;
  try {
    const description = await withAbortScope([plan.signal], (scope) =>
      storeChunks(space, plan, chunkSize, lease, scope),
    );
    return await commit(description, async () => {
      await lease.ensureLease();
      plan.signal.throwIfAborted();
      committing = true;
    });
  } catch (error) {
    // A commit that got no answer may have been stored, so its chunks must be left for `collect`.
    const unknown = committing && (isOutage(error) || error instanceof ClosedError);
    if (!unknown && space.runtime.link.connected) {
      await space.drop(chunkKey(lease.nuid)).catch((failure: unknown) => {
        if (!(failure instanceof NotFoundError)) space.report(failure);
      });
    }
    throw error;
  } finally {
    await lease.end();
  }
}

async function storeChunks(
  space: BucketSpace,
  plan: UploadPlan,
  chunkSize: number,
  lease: UploadLease,
  scope: AbortController,
): Promise<Description> {
  const { name, source, gzip, onProgress, window = defaultWindow(chunkSize) } = plan;
  const key = chunkKey(lease.nuid);
  const started = space.runtime.clock.now();
  const hash = createHash("sha256");
  const inFlight: Promise<void>[] = [];
  const stored = { size: 0, chunks: 0, first: 0, last: 0 };
  let read = 0;

  async function* plain() {
    for await (const chunk of toChunks(source.pieces, chunkSize)) {
      checkSize(space, plan, (read += chunk.length));
      yield chunk;
    }
  }

  async function send(body: Uint8Array, before: Promise<void> | undefined, bytes: number) {
    const revision = await lease.append({ key, body, newWork: true });
    if (revision === "full") throw space.fullError(name);
    await before;
    if (typeof revision !== "number" || revision <= stored.last) {
      throw new IntegrityError(
        `The broker did not store the chunks of ${space.label(name)} in order, so the put was abandoned. Put it again.`,
      );
    }
    stored.first ||= revision;
    stored.last = revision;
    stored.size += body.length;
    stored.chunks++;
    if (!scope.signal.aborted) onProgress?.({ bytes, total: source.size });
  }

  const chunks = gzip ? toChunks(pipeThrough(plain(), createGzip()), chunkSize) : plain();
  try {
    for (;;) {
      const next = await unlessAborted(chunks.next(), scope.signal);
      if (next.done) break;
      const sent = send(next.value, inFlight.at(-1), read);
      inFlight.push(sent.catch((error: unknown) => scope.abort(error)));
      hash.update(next.value);
      if (inFlight.length >= window) await inFlight.shift();
    }
  } finally {
    // Wait for the writes in flight. A chunk that was stored after the clean-up would be left
    // behind.
    await Promise.all(inFlight);
    chunks.return(undefined).catch((error: unknown) => space.report(error));
  }
  scope.signal.throwIfAborted();

  // Check that the first chunk is still there. A TTL, a purge and the loss of the bucket all take
  // the oldest first, so that covers the rest. A single short chunk was stored a moment ago, and
  // needs no check.
  if (stored.size >= chunkSize && (await space.first(key))?.revision !== stored.first) {
    throw new IntegrityError(
      `The first chunks of ${space.label(name)} were gone before the last were stored. The put outlasted the bucket's \`ttl\`, or the bucket was emptied.`,
    );
  }
  if (read !== source.size || read === 0) onProgress?.({ bytes: read, total: read });
  return {
    name,
    nuid: lease.nuid,
    size: stored.size,
    chunks: stored.chunks,
    digest: `SHA-256=${paddedBase64url(hash.digest())}`,
    options: { max_chunk_size: chunkSize },
    longship: longshipFields({
      started,
      span: [stored.first, stored.last],
      plainSize: gzip ? read : undefined,
    }),
  };
}

function defaultWindow(chunkSize: number): number {
  return Math.min(Math.max(Math.floor(BYTES_IN_FLIGHT / chunkSize), 2), 64);
}

function chunkSizeFor(space: BucketSpace, { name, chunkSize }: UploadPlan): number {
  const most = space.runtime.link.connection.maxPayload - STORAGE_OVERHEAD;
  if (chunkSize === undefined) return Math.min(DEFAULT_CHUNK_SIZE, most);
  if (chunkSize <= most) return chunkSize;
  throw new ValidationError(
    `Cannot put ${space.label(name)}: \`chunkSize\` is ${chunkSize}, and the broker takes at most ${most}.`,
  );
}

function checkSize(space: BucketSpace, plan: UploadPlan, size: number): void {
  const { name, maxObjectSize: limit = Infinity } = plan;
  if (size <= limit) return;
  throw new PayloadTooLargeError(
    `Cannot put ${space.label(name)}: it takes at least ${size} bytes, and the bucket's \`maxObjectSize\` is ${limit}.`,
    { size, limit },
  );
}
