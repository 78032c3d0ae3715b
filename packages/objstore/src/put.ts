import type { z } from "zod";
import type { BucketSpace } from "./bucket-space.js";
import { type Described, withFields } from "./description.js";
import type { putOptions } from "./options.js";
import { readNote } from "./settings.js";
import { checkCondition, findSlot, releaseChunks, writeSlot } from "./slots.js";
import { upload, type UploadPlan } from "./upload.js";

type Put = z.output<typeof putOptions> & Pick<UploadPlan, "name" | "source" | "lease" | "signal">;

/** Chunks first, then the description, and only then do the chunks that it replaced go. */
export async function putObject(space: BucketSpace, put: Put): Promise<Described> {
  const [{ settings }, before] = await Promise.all([space.describe(), findSlot(space, put.name)]);
  if (settings.sealed) throw space.sealed();
  checkCondition(space, before, put);
  const { maxObjectSize } = readNote(space);

  return upload(space, { ...put, maxObjectSize }, async (chunks, secure) => {
    const description = withFields(chunks, put);
    // Of racing writers, each learns exactly what it replaced, so none leaves chunks behind.
    for (let slot = before; ; slot = await findSlot(space, put.name)) {
      checkCondition(space, slot, put);
      await secure();
      const written = await writeSlot(space, slot, description);
      if (!written) continue;
      await releaseChunks(space, slot.live);
      return written;
    }
  });
}
