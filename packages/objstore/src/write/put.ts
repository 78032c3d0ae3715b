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

/** Chunks first, then the description, and only then do the chunks that it replaced go. */
export async function putObject(space: BucketSpace, put: Put): Promise<StoredDescription> {
  const [{ settings }, before] = await Promise.all([space.describe(), lookUpName(space, put.name)]);
  if (settings.sealed) throw space.sealedError();
  checkPrecondition(space, before, put);
  const { maxObjectSize } = readNote(space);

  return upload(space, { ...put, maxObjectSize }, async (chunks, ensureLease) => {
    const description = withFields(chunks, put);
    // Of racing writers, each learns exactly what it replaced, so none leaves chunks behind.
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
