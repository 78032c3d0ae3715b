/** Finding and replacing the description of a name. Every change is checked against a revision. */
import { FormatError, NotFoundError } from "@longship/bus-core";
import { quote } from "@longship/bus-core/internal";
import type { Entry } from "@longship/bus-core/transport";
import type { BucketSpace } from "./bucket-space.js";
import {
  decodeDescription,
  type Described,
  type Description,
  encodeDescription,
} from "./description.js";
import { ConflictError } from "./errors.js";
import { chunkKey, descriptionKey, latin1Key, marksOf } from "./layout.js";

/** What a name holds now, and where its next description goes. */
export interface Slot {
  readonly name: string;
  readonly key: string;
  /** That of the key's last entry, which may record a deletion. 0 if it has none. */
  readonly revision: number;
  readonly live?: Described | undefined;
  /** Set when the entry cannot be read. It can still be replaced or deleted. */
  readonly damage?: FormatError | undefined;
  /** Another name whose Latin-1 bytes are the UTF-8 bytes of this one, and which has the key. */
  readonly rival?: string | undefined;
  /** An older object of the same name, under the name's other key. */
  readonly shadow?: Slot | undefined;
}

export interface Condition {
  readonly ifAbsent?: boolean | undefined;
  readonly ifRevision?: number | undefined;
}

export async function findSlot(space: BucketSpace, name: string): Promise<Slot> {
  const other = latin1Key(name);
  const [ours, theirs] = await Promise.all([
    slotAt(space, name, descriptionKey(name)),
    other === undefined ? undefined : slotAt(space, name, other),
  ]);
  if (!theirs?.live) return ours;
  if (!ours.live) return theirs;
  return ours.revision > theirs.revision
    ? { ...ours, shadow: theirs }
    : { ...theirs, shadow: ours };
}

export async function findObject(space: BucketSpace, name: string): Promise<Described | undefined> {
  const { live, damage } = await findSlot(space, name);
  if (damage) throw damage;
  return live;
}

export function noSuchObject(space: BucketSpace, name: string): NotFoundError {
  return new NotFoundError(`There is no ${space.label(name)}.`);
}

/** An entry among the descriptions, or the error that says why it is none. */
export function readEntry(space: BucketSpace, entry: Entry, name?: string) {
  const { key, revision, time, body } = entry;
  const what = name === undefined ? `key ${key} in ${space.label()}` : space.label(name);
  const description = decodeDescription(body, what);
  return description instanceof FormatError ? description : { key, revision, time, description };
}

/** The broker expires each entry by itself, so a description outlasts its object's first chunk. */
export function isExpired(space: BucketSpace, { chunks, longship }: Description): boolean {
  const { maxAge, sealed } = space.settings;
  if (!maxAge || sealed || chunks === 0 || longship?.started === undefined) return false;
  return space.runtime.clock.now() >= longship.started + maxAge;
}

export function checkCondition(space: BucketSpace, slot: Slot, condition: Condition): void {
  const { name, live, damage } = slot;
  if (condition.ifAbsent && (live ?? damage)) {
    throw new ConflictError(`There already is an ${space.label(name)}.`);
  }
  if (condition.ifRevision !== undefined && condition.ifRevision !== live?.revision) {
    const now = live ? `is at revision ${live.revision}` : "does not exist";
    throw new ConflictError(
      `The ${space.label(name)} ${now}, and \`ifRevision\` is ${condition.ifRevision}. Read it again.`,
    );
  }
}

/** Undefined if someone else changed the slot first. */
export async function writeSlot(space: BucketSpace, slot: Slot, description: Description) {
  const { name, key, rival } = slot;
  if (rival !== undefined) {
    throw new ConflictError(
      `Cannot write ${space.label(name)}: a client that encodes names as Latin-1 has stored ${quote(rival)} under the same key. Rename that object.`,
    );
  }
  if (slot.shadow) await removeShadow(space, slot.shadow);
  const time = space.runtime.clock.now();
  const body = encodeDescription(description, space.address.id, time);
  const revision = await space.append({ key, body, expect: slot.revision, replace: true });
  if (revision === "full") throw space.full(name);
  return typeof revision === "number" ? { key, revision, time, description } : undefined;
}

/** Drops the chunks of a description that was replaced. A failure leaves them to the collector. */
export async function releaseChunks(space: BucketSpace, replaced: Described | undefined) {
  const { nuid, chunks } = replaced?.description ?? {};
  if (!nuid || !chunks) return;
  try {
    // During a rename, and after one that was cut off, two names have the same chunks.
    if (!(await space.first(renameMarks(nuid)))) await space.drop(chunkKey(nuid));
  } catch (error) {
    space.report(error);
  }
}

export function renameMarks(nuid: string): string {
  return `${marksOf(nuid)}rename.`;
}

/** No deletion is recorded, as a watcher would take that for the end of the name. */
async function removeShadow(space: BucketSpace, { key, revision, live }: Slot): Promise<void> {
  await space.drop(key, revision);
  await releaseChunks(space, live);
}

async function slotAt(space: BucketSpace, name: string, key: string): Promise<Slot> {
  const entry = await space.last(key);
  const slot = { name, key, revision: entry?.revision ?? 0 };
  const found = entry && readEntry(space, entry, name);
  if (found instanceof FormatError) return { ...slot, damage: found };
  if (!found || found.description.deleted) return slot;
  if (found.description.name !== name) return { ...slot, rival: found.description.name };
  // The TTL that is known here may since have been lifted.
  if (isExpired(space, found.description)) await space.describe();
  return isExpired(space, found.description) ? slot : { ...slot, live: found };
}
