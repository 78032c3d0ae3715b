/** The Store keeps descriptions in the order of their changes, so a listing reads all and sorts. */
import { FormatError } from "@longship/bus-core";
import type { StoredDescription } from "../layout/description.js";
import { DESCRIPTIONS } from "../layout/keys.js";
import type { BucketSpace } from "../storage/bucket-space.js";
import { isExpired, readEntry } from "../storage/names.js";
import { longCall } from "../transfer.js";

/** The most objects that one pass over the bucket yields, which bounds the memory that it takes. */
const PASS = 20_000;

interface Listing {
  readonly prefix: string;
  readonly after: string;
  readonly limit: number;
  readonly signal?: AbortSignal | undefined;
}

export async function* listObjects(space: BucketSpace, listing: Listing) {
  const { prefix, signal } = listing;
  let left = listing.limit;
  for (let after: string | undefined = listing.after; after !== undefined && left > 0;) {
    const pass: Listing = { prefix, after, limit: Math.min(left, PASS) };
    const { objects, ceiling } = await longCall(
      space.runtime,
      `list ${space.label()}`,
      { signal },
      (ended) => firstByName(space, { ...pass, signal: ended }),
    );
    for (const object of objects) {
      signal?.throwIfAborted();
      yield object;
    }
    left -= objects.length;
    after = ceiling;
  }
}

/**
 * One scan of the bucket, which keeps the first `limit` names past `after`. If it had to leave any
 * out, `ceiling` is the last name that it kept, and the next pass starts there.
 */
async function firstByName(space: BucketSpace, { prefix, after, limit, signal }: Listing) {
  await space.describe();
  const byKey = new Map<string, StoredDescription>();
  let ceiling: string | undefined;

  const trim = () => {
    const all = [...byKey.values()].sort(byNameThenNewest);
    const names = all.filter((it, at) => it.description.name !== all[at - 1]?.description.name);
    if (names.length > limit) ceiling = names[limit - 1]?.description.name;
    for (const { key, description } of all) {
      if (ceiling !== undefined && description.name > ceiling) byKey.delete(key);
    }
    return names.slice(0, limit);
  };

  for await (const entry of space.scan(DESCRIPTIONS, true, signal)) {
    byKey.delete(entry.key);
    const found = readEntry(space, entry);
    if (found instanceof FormatError) {
      space.report(found);
      continue;
    }
    const { name, deleted } = found.description;
    const wanted = name.startsWith(prefix) && name > after && name <= (ceiling ?? name);
    if (wanted && !deleted && !isExpired(space, found.description)) byKey.set(entry.key, found);
    if (byKey.size > 3 * limit) trim();
  }
  const objects = trim();
  return { objects, ceiling };
}

function byNameThenNewest(one: StoredDescription, other: StoredDescription): number {
  const [a, b] = [one.description.name, other.description.name];
  return a === b ? other.revision - one.revision : a < b ? -1 : 1;
}
