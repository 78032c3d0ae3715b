import { NotFoundError, ValidationError } from "@longship/bus-core";
import { BrokenLinkError, ConflictError } from "../errors.js";
import {
  emptyDescription,
  longshipFields,
  type StoredDescription,
  withFields,
} from "../layout/description.js";
import { type Address, addressFromId } from "../layout/keys.js";
import type { Fields } from "../options.js";
import { BucketSpace } from "../storage/bucket-space.js";
import { findObject, lookUpName, noSuchObject, writeDescription } from "../storage/names.js";

export interface Located {
  readonly space: BucketSpace;
  readonly object: StoredDescription;
}

/** As in the official clients, a new link must lead to something, and not to another link. */
export async function linkTo(
  space: BucketSpace,
  name: string,
  target: { address: Address; name: string | undefined },
  fields: Fields,
): Promise<StoredDescription> {
  const there = new BucketSpace(space.runtime, target.address);
  await there.describe();
  if (target.name !== undefined) {
    const object = await findObject(there, target.name);
    if (!object) throw noSuchObject(there, target.name);
    if (object.description.options?.link) {
      throw new ValidationError(
        `Cannot link to ${there.label(target.name)}: it is a link itself. Link to its target.`,
      );
    }
  }
  const { id, bare, name: bucket } = target.address;
  const link = {
    ...emptyDescription(name),
    options: { link: { bucket: id, name: target.name } },
    longship: longshipFields({ linkBucket: bare ? undefined : bucket }),
  };
  for (;;) {
    const state = await lookUpName(space, name);
    if (state.live && !state.live.description.options?.link) {
      throw new ConflictError(`A link cannot replace the ${space.label(name)}. Delete that first.`);
    }
    const written = await writeDescription(space, state, withFields(link, fields));
    if (written) return written;
  }
}

/** The object that a name leads to. */
export async function resolveObject(space: BucketSpace, name: string): Promise<Located> {
  const end = await follow(space, name);
  if (end.object) return { space: end.space, object: end.object };
  throw new ValidationError(
    `The ${space.label(name)} is a link to the whole ${end.space.label()}. Use openLink.`,
  );
}

/** The bucket that a name leads to. */
export async function resolveBucket(space: BucketSpace, name: string): Promise<BucketSpace> {
  const end = await follow(space, name);
  if (!end.object) return end.space;
  throw new ValidationError(
    `The ${space.label(name)} is not a link to a bucket. Read it with get.`,
  );
}

/** Renames and other clients can make chains of links, and cycles. */
async function follow(from: BucketSpace, name: string) {
  const broken = (why: string, reason: BrokenLinkError["reason"]) =>
    new BrokenLinkError(`The ${from.label(name)} is a link that ${why}.`, reason);
  const visited = new Set<string>();
  let space = from;
  let object = await findObject(from, name);
  if (!object) throw noSuchObject(from, name);

  while (object.description.options?.link) {
    const { link } = object.description.options;
    const here = `${space.address.id} ${object.key}`;
    if (visited.has(here)) {
      throw broken(`goes in a circle through ${space.label(object.description.name)}`, "circular");
    }
    visited.add(here);
    const { runtime } = from;
    const address = addressFromId(
      runtime.namespace,
      link.bucket,
      object.description.longship?.linkBucket,
    );
    try {
      if (address.id !== space.address.id) {
        space = new BucketSpace(runtime, address);
        await space.describe();
      }
    } catch (error) {
      if (!(error instanceof NotFoundError)) throw error;
      throw broken(`leads to the missing ${space.label()}`, "dangling");
    }
    if (!link.name) return { space, object: undefined };
    object = await findObject(space, link.name);
    if (!object) throw broken(`leads to the missing ${space.label(link.name)}`, "dangling");
  }
  return { space, object };
}
