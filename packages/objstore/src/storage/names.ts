/**
 * Reads and replaces the description that an object's name has. Every change is a compare-and-set:
 * `lookUpName` gives the current revision, `writeDescription` succeeds only if that is unchanged,
 * and the caller loops on a conflict.
 *
 * A name can have two keys. Longship encodes names as UTF-8, and the official JavaScript clients as
 * Latin-1, so both keys are read for a name with accents. If both hold an object, the newer one
 * wins, and the next write first removes the older.
 */
import { FormatError, NotFoundError } from "@longship/bus-core";
import { quote } from "@longship/bus-core/internal";
import type { Entry } from "@longship/bus-core/transport";
import { ConflictError } from "../errors.js";
import {
  decodeDescription,
  type Description,
  encodeDescription,
  type StoredDescription,
} from "../layout/description.js";
import { chunkKey, descriptionKey, latin1Key, markersOf } from "../layout/keys.js";
import type { BucketSpace } from "./bucket-space.js";

/** What a name holds now, and where its next description goes. */
export interface NameState {
  readonly name: string;
  readonly key: string;
  /** The revision of the key's last entry, which may be a tombstone. 0 if it has none. */
  readonly revision: number;
  /** The object, unless there is none or it is deleted or expired. */
  readonly live?: StoredDescription | undefined;
  /** Set when the entry cannot be read. It can still be replaced or deleted. */
  readonly formatError?: FormatError | undefined;
  /** Set if the key holds another name, whose Latin-1 bytes equal the UTF-8 bytes of this one. */
  readonly collidingName?: string | undefined;
  /** An older object of the same name, under the name's other key. */
  readonly duplicate?: NameState | undefined;
}

export interface Precondition {
  readonly ifAbsent?: boolean | undefined;
  readonly ifRevision?: number | undefined;
}

export async function lookUpName(space: BucketSpace, name: string): Promise<NameState> {
  const other = latin1Key(name);
  const [ours, theirs] = await Promise.all([
    readKey(space, name, descriptionKey(name)),
    other === undefined ? undefined : readKey(space, name, other),
  ]);
  if (!theirs?.live) return ours;
  if (!ours.live) return theirs;
  return ours.revision > theirs.revision
    ? { ...ours, duplicate: theirs }
    : { ...theirs, duplicate: ours };
}

export async function findObject(
  space: BucketSpace,
  name: string,
): Promise<StoredDescription | undefined> {
  const { live, formatError } = await lookUpName(space, name);
  if (formatError) throw formatError;
  return live;
}

export function noSuchObject(space: BucketSpace, name: string): NotFoundError {
  return new NotFoundError(`There is no ${space.label(name)}.`);
}

/** Parses an entry as a description. It returns the FormatError if it cannot. */
export function readEntry(space: BucketSpace, entry: Entry, name?: string) {
  const { key, revision, time, body } = entry;
  const what = name === undefined ? `key ${key} in ${space.label()}` : space.label(name);
  const description = decodeDescription(body, what);
  return description instanceof FormatError ? description : { key, revision, time, description };
}

/**
 * Whether the bucket's TTL has passed since the put began. The broker expires each entry
 * separately, so a description is still there after its object's first chunk is gone.
 */
export function isExpired(space: BucketSpace, { chunks, longship }: Description): boolean {
  const { maxAge, sealed } = space.settings;
  if (!maxAge || sealed || chunks === 0 || longship?.started === undefined) return false;
  return space.runtime.clock.now() >= longship.started + maxAge;
}

export function checkPrecondition(
  space: BucketSpace,
  state: NameState,
  precondition: Precondition,
): void {
  const { name, live, formatError } = state;
  if (precondition.ifAbsent && (live ?? formatError)) {
    throw new ConflictError(`There already is an ${space.label(name)}.`);
  }
  if (precondition.ifRevision !== undefined && precondition.ifRevision !== live?.revision) {
    const now = live ? `is at revision ${live.revision}` : "does not exist";
    throw new ConflictError(
      `The ${space.label(name)} ${now}, and \`ifRevision\` is ${precondition.ifRevision}. Read it again.`,
    );
  }
}

/**
 * Replaces the name's description. Gives undefined if another write came after `state` was read.
 */
export async function writeDescription(
  space: BucketSpace,
  state: NameState,
  description: Description,
) {
  const { name, key, collidingName } = state;
  if (collidingName !== undefined) {
    throw new ConflictError(
      `Cannot write ${space.label(name)}: a client that encodes names as Latin-1 has stored ${quote(collidingName)} under the same key. Rename that object.`,
    );
  }
  if (state.duplicate) await removeDuplicate(space, state.duplicate);
  const time = space.runtime.clock.now();
  const body = encodeDescription(description, space.address.id, time);
  const revision = await space.append({ key, body, expect: state.revision, replace: true });
  if (revision === "full") throw space.fullError(name);
  return typeof revision === "number" ? { key, revision, time, description } : undefined;
}

/** Drops the chunks of a description that was replaced. A failure leaves them for `collect`. */
export async function releaseChunks(space: BucketSpace, replaced: StoredDescription | undefined) {
  const { nuid, chunks } = replaced?.description ?? {};
  if (!nuid || !chunks) return;
  try {
    // During a rename, and after one that was cut off, two names have the same chunks.
    if (!(await space.first(renameMarkers(nuid)))) await space.drop(chunkKey(nuid));
  } catch (error) {
    space.report(error);
  }
}

export function renameMarkers(nuid: string): string {
  return `${markersOf(nuid)}rename.`;
}

/** Writes no tombstone, since a watcher would conclude that the name had been deleted. */
async function removeDuplicate(
  space: BucketSpace,
  { key, revision, live }: NameState,
): Promise<void> {
  await space.drop(key, revision);
  await releaseChunks(space, live);
}

async function readKey(space: BucketSpace, name: string, key: string): Promise<NameState> {
  const entry = await space.last(key);
  const state = { name, key, revision: entry?.revision ?? 0 };
  const found = entry && readEntry(space, entry, name);
  if (found instanceof FormatError) return { ...state, formatError: found };
  if (!found || found.description.deleted) return state;
  if (found.description.name !== name) return { ...state, collidingName: found.description.name };
  // The cached TTL may have been raised or removed, so read it again before hiding the object.
  if (isExpired(space, found.description)) await space.describe();
  return isExpired(space, found.description) ? state : { ...state, live: found };
}
