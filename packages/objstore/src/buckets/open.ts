import type { MessageBus } from "@longship/bus-core";
import { runtimeOf } from "@longship/bus-core/internal";
import { BUCKET_PREFIX, parseOptions } from "@longship/bus-core/transport";
import type { Bucket } from "../api.js";
import { addressFromId, addressOf, bucketPrefix } from "../layout/keys.js";
import {
  type BucketOptions,
  bucketOptions,
  type ListBucketsOptions,
  listBucketsOptions,
} from "../options.js";
import { BucketSpace } from "../storage/bucket-space.js";
import { createOrUpdate, nameInNote } from "../storage/settings.js";
import { toBucket } from "./bucket.js";

/** Opens a bucket of the bus's namespace, and creates it if it is new. */
export async function openBucket(
  bus: MessageBus,
  name: string,
  options?: BucketOptions,
): Promise<Bucket> {
  const runtime = runtimeOf(bus);
  const { bare, uploadLease, signal, ...wanted } = parseOptions(
    bucketOptions,
    options,
    "openBucket",
  );
  runtime.checkStore("open a bucket");
  const space = new BucketSpace(runtime, addressOf(runtime.namespace, name, bare));
  await runtime.calls.run(`open ${space.label()}`, { signal }, () => createOrUpdate(space, wanted));
  return toBucket(space, uploadLease);
}

/** The names of the namespace's buckets, sorted. Those that hold offloaded payloads are left out. */
export async function listBuckets(
  bus: MessageBus,
  options?: ListBucketsOptions,
): Promise<string[]> {
  const runtime = runtimeOf(bus);
  const { bare, signal } = parseOptions(listBucketsOptions, options, "listBuckets");
  const { namespace, link } = runtime;

  async function nameOf(id: string): Promise<string[]> {
    const fromId = addressFromId(namespace, id);
    if (bare || !fromId.bare) return [bare ? id : fromId.name];
    const space = new BucketSpace(runtime, fromId);
    await space.tryDescribe();
    const noted = addressFromId(namespace, id, nameInNote(space));
    return noted.bare ? [] : [noted.name];
  }

  return runtime.calls.run("list buckets", { signal }, async () => {
    const prefix = BUCKET_PREFIX + (bare ? "" : bucketPrefix(namespace));
    const spaces = await link.send(({ store }) => store.list(prefix));
    const names = await Promise.all(spaces.map((at) => nameOf(at.slice(BUCKET_PREFIX.length))));
    return names.flat().sort();
  });
}
