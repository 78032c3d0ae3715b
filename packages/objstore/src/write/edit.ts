/** Changes to an object that leave its bytes alone: update, rename and delete. */
import { BucketFullError } from "../errors.js";
import { type StoredDescription, tombstone, withFields } from "../layout/description.js";
import { EMPTY_RECORD } from "../layout/empty-record.js";
import { randomId } from "../layout/keys.js";
import type { Fields } from "../options.js";
import type { BucketSpace } from "../storage/bucket-space.js";
import {
  checkPrecondition,
  lookUpName,
  type NameState,
  noSuchObject,
  type Precondition,
  releaseChunks,
  renameMarkers,
  writeDescription,
} from "../storage/names.js";

export async function updateObject(
  space: BucketSpace,
  name: string,
  changes: Fields & Precondition,
) {
  for (;;) {
    const { state, live } = await findExisting(space, name, changes);
    const written = await writeDescription(space, state, withFields(live.description, changes));
    if (written) return written;
  }
}

/**
 * Renames in four writes:
 *
 * 1. Write a rename marker. While it exists, deleting either name leaves the shared chunks alone.
 * 2. Write the description under the new name.
 * 3. Write a tombstone under the old name. If that has changed meanwhile, undo step 2 and retry.
 * 4. Drop the marker.
 *
 * A crash between 2 and 3 leaves both names rather than neither. After any crash the marker stays,
 * and `collect` removes it with the chunks once no name refers to them.
 */
export async function renameObject(
  space: BucketSpace,
  name: string,
  to: string,
  precondition: Precondition,
): Promise<StoredDescription> {
  for (;;) {
    const { state, live } = await findExisting(space, name, precondition);
    if (to === name) return live;
    const target = await lookUpName(space, to);
    checkPrecondition(space, target, { ifAbsent: true });

    const marker = renameMarkers(live.description.nuid || "none") + randomId();
    if ((await space.append({ key: marker, body: EMPTY_RECORD })) === "full")
      throw space.fullError(to);
    const written = await writeDescription(space, target, { ...live.description, name: to });
    const moved = written && (await writeTombstone(space, state));
    const undone =
      written &&
      !moved &&
      (await writeTombstone(space, { ...target, ...written, duplicate: undefined }));
    if (!written || moved || undone) await space.drop(marker);
    if (moved) return written;
  }
}

export async function deleteObject(space: BucketSpace, name: string, precondition: Precondition) {
  for (;;) {
    const state = await lookUpName(space, name);
    checkPrecondition(space, state, precondition);
    if (!state.live && !state.formatError) return false;
    let released = false;
    const release = async () => {
      if (!released) await releaseChunks(space, state.live);
      released = true;
    };
    if (!(await writeTombstone(space, state, release))) continue;
    await release();
    return true;
  }
}

/**
 * Records a deletion, or gives false if the name has changed since `state` was read. In a full
 * bucket the tombstone does not fit, so the description is dropped first, then `makeRoom` runs, and
 * the tombstone is tried once more.
 */
async function writeTombstone(
  space: BucketSpace,
  state: NameState,
  makeRoom?: () => Promise<void>,
) {
  const record = (over: NameState) =>
    writeDescription(space, over, tombstone(state.name)).catch((error: unknown) => {
      if (error instanceof BucketFullError) return "full" as const;
      throw error;
    });
  const written = await record(state);
  if (written !== "full") return written !== undefined;
  await space.drop(state.key, state.revision);
  if (await space.last(state.key)) return false;
  await makeRoom?.();
  await record({ name: state.name, key: state.key, revision: 0 });
  return true;
}

async function findExisting(space: BucketSpace, name: string, precondition: Precondition) {
  const state = await lookUpName(space, name);
  if (state.formatError) throw state.formatError;
  if (!state.live) throw noSuchObject(space, name);
  checkPrecondition(space, state, precondition);
  return { state, live: state.live };
}
