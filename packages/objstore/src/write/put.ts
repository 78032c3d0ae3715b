/**
 * A put makes three writes, in this order:
 *
 * 1. Store the chunks under a new nuid. No reader can find them yet.
 * 2. Replace the name's description, by compare-and-set. This is the commit.
 * 3. Drop the chunks of the object that was replaced.
 *
 * A crash before step 2 leaves the old object intact, and one after it the new object. Either way
 * the only debris is chunks that no description names, which `collect` removes.
 */
import type { z } from "zod";
import { type StoredDescription, withFields } from "../layout/description.js";
import type { putOptions } from "../options.js";
import type { BucketSpace } from "../storage/bucket-space.js";
import {
  checkPrecondition,
  lookUpName,
  releaseChunks,
  writeDescription,
} from "../storage/names.js";
import { readNote } from "../storage/settings.js";
import { upload, type UploadPlan } from "./upload.js";

type Put = z.output<typeof putOptions> & Pick<UploadPlan, "name" | "source" | "lease" | "signal">;

export async function putObject(space: BucketSpace, put: Put): Promise<StoredDescription> {
  const [{ settings }, before] = await Promise.all([space.describe(), lookUpName(space, put.name)]);
  if (settings.sealed) throw space.sealedError();
  checkPrecondition(space, before, put);
  const { maxObjectSize } = readNote(space);

  return upload(space, { ...put, maxObjectSize }, async (chunks, ensureLease) => {
    const description = withFields(chunks, put);
    // The compare-and-set tells each racing writer which object it replaced, so none leaks chunks.
    for (let state = before; ; state = await lookUpName(space, put.name)) {
      checkPrecondition(space, state, put);
      await ensureLease();
      const written = await writeDescription(space, state, description);
      if (!written) continue;
      await releaseChunks(space, state.live);
      return written;
    }
  });
}
