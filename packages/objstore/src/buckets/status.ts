import type { BucketStatus } from "../api.js";
import { listObjects } from "../read/list.js";
import type { BucketSpace } from "../storage/bucket-space.js";
import { readNote } from "../storage/settings.js";

export async function bucketStatus(space: BucketSpace, signal: AbortSignal): Promise<BucketStatus> {
  let [objects, bytes] = [0, 0];
  const everything = { prefix: "", after: "", limit: Infinity, signal };
  for await (const { description } of listObjects(space, everything)) {
    objects++;
    bytes += description.size;
  }
  const { settings, bytes: brokerBytes } = await space.describe();
  const { description, maxObjectSize } = readNote(space);
  return {
    name: space.address.name,
    objects,
    bytes,
    brokerBytes,
    sealed: settings.sealed ?? false,
    description: description || undefined,
    metadata: settings.metadata ?? {},
    ttl: settings.maxAge || undefined,
    maxObjectSize,
    maxBytes: settings.maxBytes || undefined,
    storage: settings.storage,
    replicas: settings.replicas ?? 1,
    compression: settings.compression ?? false,
    placement: settings.placement,
  };
}
