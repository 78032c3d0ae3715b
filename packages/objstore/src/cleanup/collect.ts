/**
 * Garbage collection. It removes old tombstones, and chunks that no description names and whose
 * upload lease has expired (see write/upload-lease.ts).
 *
 * It takes no lock. It is safe because it reads in this order:
 * 1. The broker's time.
 * 2. The chunks and markers.
 * 3. The descriptions.
 *
 * An upload whose lease had expired at step 1 either committed before then, and is found in step 3,
 * or will never commit. Each drop stops at the last revision that was seen, so later writes
 * survive. A crash part-way leaves the rest of the garbage for the next run.
 */
import { FormatError } from "@longship/bus-core";
import type { Collected } from "../api.js";
import type { StoredDescription } from "../layout/description.js";
import { EMPTY_RECORD } from "../layout/empty-record.js";
import {
  chunkKey,
  CHUNKS,
  DESCRIPTIONS,
  leaseOfNuid,
  markersOf,
  newNuid,
  nuidOfKey,
} from "../layout/keys.js";
import { DEFAULT_UPLOAD_LEASE } from "../options.js";
import type { BucketSpace } from "../storage/bucket-space.js";
import { readEntry } from "../storage/names.js";

interface Upload {
  readonly nuid: string;
  bytes: number;
  hasMarkers: boolean;
  /** The time and the revision of its newest chunk or marker. */
  time: number;
  revision: number;
}

interface CollectPlan {
  readonly grace: number;
  readonly signal: AbortSignal;
}

export async function collect(space: BucketSpace, plan: CollectPlan): Promise<Collected> {
  if ((await space.describe()).settings.sealed) throw space.sealedError();
  const collected = { uploads: 0, bytes: 0 };
  // Reading the broker's time costs a write, so first check by the bus's clock for any garbage.
  const candidates = await findGarbage(space, space.runtime.clock.now(), plan);
  if (candidates.orphans.length + candidates.tombstones.length === 0) return collected;
  const { orphans, tombstones } = await findGarbage(space, await brokerTime(space), plan);

  for (const { nuid, bytes, hasMarkers, revision } of orphans) {
    plan.signal.throwIfAborted();
    if (hasMarkers) await space.drop(markersOf(nuid), revision);
    await space.drop(chunkKey(nuid), revision);
    collected.uploads += bytes > 0 ? 1 : 0;
    collected.bytes += bytes;
  }
  for (const { key, revision } of tombstones) {
    plan.signal.throwIfAborted();
    await space.drop(key, revision);
  }
  return collected;
}

async function findGarbage(space: BucketSpace, now: number, { grace, signal }: CollectPlan) {
  const uploads = new Map<string, Upload>();
  for await (const { key, size, time, revision } of space.scan(CHUNKS, false, signal)) {
    const nuid = nuidOfKey(key);
    const upload = uploads.get(nuid) ?? { nuid, bytes: 0, hasMarkers: false, time, revision };
    if (key === chunkKey(nuid)) upload.bytes += size;
    else upload.hasMarkers = true;
    uploads.set(nuid, Object.assign(upload, { time, revision }));
  }

  const tombstones = new Map<string, StoredDescription>();
  for await (const entry of space.scan(DESCRIPTIONS, true, signal)) {
    const found = readEntry(space, entry);
    if (found instanceof FormatError) {
      throw new FormatError(
        `Nothing was collected, as any chunks may belong to an object that cannot be read. ${found.message}`,
        { cause: found },
      );
    }
    if (!found.description.deleted) uploads.delete(found.description.nuid);
    else if (found.time + grace <= now) tombstones.set(found.key, found);
  }
  const isDead = ({ nuid, time }: Upload) => time + (leaseOfNuid(nuid) ?? grace) <= now;
  return { orphans: [...uploads.values()].filter(isDead), tombstones: [...tombstones.values()] };
}

/**
 * Reads the broker's time, by writing a marker and reading it back. Entries are stamped with that
 * time, and this machine's clock may be ahead. A full bucket has to go by the bus's clock.
 */
async function brokerTime(space: BucketSpace): Promise<number> {
  const key = `${markersOf(newNuid(DEFAULT_UPLOAD_LEASE))}clock`;
  const fallback = space.runtime.clock.now();
  if ((await space.append({ key, body: EMPTY_RECORD })) === "full") return fallback;
  const probe = await space.last(key);
  await space.drop(key);
  return probe?.time ?? fallback;
}
