/** Changes to an object that leave its bytes alone: update, rename and delete. */
import type { BucketSpace } from "./bucket-space.js";
import { type Described, tombstone, withFields } from "./description.js";
import { EMPTY_RECORD } from "./empty-record.js";
import { BucketFullError } from "./errors.js";
import { randomId } from "./layout.js";
import type { Fields } from "./options.js";
import {
  checkCondition,
  type Condition,
  findSlot,
  noSuchObject,
  releaseChunks,
  renameMarks,
  type Slot,
  writeSlot,
} from "./slots.js";

export async function updateObject(space: BucketSpace, name: string, changes: Fields & Condition) {
  for (;;) {
    const { slot, live } = await occupied(space, name, changes);
    const written = await writeSlot(space, slot, withFields(live.description, changes));
    if (written) return written;
  }
}

/**
 * The new name is written first, so a crash leaves two names rather than none. A mark stands
 * meanwhile, which stops whoever deletes one of them from dropping the chunks of both.
 */
export async function renameObject(
  space: BucketSpace,
  name: string,
  to: string,
  condition: Condition,
): Promise<Described> {
  for (;;) {
    const { slot, live } = await occupied(space, name, condition);
    if (to === name) return live;
    const target = await findSlot(space, to);
    checkCondition(space, target, { ifAbsent: true });

    const mark = renameMarks(live.description.nuid || "none") + randomId();
    if ((await space.append({ key: mark, body: EMPTY_RECORD })) === "full") throw space.full(to);
    const written = await writeSlot(space, target, { ...live.description, name: to });
    const moved = written && (await vacate(space, slot));
    const undone =
      written && !moved && (await vacate(space, { ...target, ...written, shadow: undefined }));
    if (!written || moved || undone) await space.drop(mark);
    if (moved) return written;
  }
}

export async function deleteObject(space: BucketSpace, name: string, condition: Condition) {
  for (;;) {
    const slot = await findSlot(space, name);
    checkCondition(space, slot, condition);
    if (!slot.live && !slot.damage) return false;
    let released = false;
    const release = async () => {
      if (!released) await releaseChunks(space, slot.live);
      released = true;
    };
    if (!(await vacate(space, slot, release))) continue;
    await release();
    return true;
  }
}

/**
 * Records a deletion, or says that the slot has changed. This must work in a full bucket too, where
 * the old entries have to go first to make room for the record.
 */
async function vacate(space: BucketSpace, slot: Slot, makeRoom?: () => Promise<void>) {
  const record = (over: Slot) =>
    writeSlot(space, over, tombstone(slot.name)).catch((error: unknown) => {
      if (error instanceof BucketFullError) return "full" as const;
      throw error;
    });
  const written = await record(slot);
  if (written !== "full") return written !== undefined;
  await space.drop(slot.key, slot.revision);
  if (await space.last(slot.key)) return false;
  await makeRoom?.();
  await record({ name: slot.name, key: slot.key, revision: 0 });
  return true;
}

async function occupied(space: BucketSpace, name: string, condition: Condition) {
  const slot = await findSlot(space, name);
  if (slot.damage) throw slot.damage;
  if (!slot.live) throw noSuchObject(space, name);
  checkCondition(space, slot, condition);
  return { slot, live: slot.live };
}
