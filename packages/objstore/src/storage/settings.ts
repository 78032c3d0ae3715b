/**
 * Stores a bucket's options as the settings of its space. Those that no broker has a setting for go
 * in the note: a line of JSON at the end of the space's description. Unlike an entry it never
 * expires, and unlike metadata every supported server keeps it.
 */
import { isDeepStrictEqual } from "node:util";
import { FormatError, ValidationError } from "@longship/bus-core";
import { keepingUnknownFields, RecordFormat, toToken } from "@longship/bus-core/internal";
import type { SpaceSettings } from "@longship/bus-core/transport";
import { z } from "zod";
import type { bucketOptions } from "../options.js";
import type { BucketSpace } from "./bucket-space.js";

const NOTE = "\nlongship:";
const MAX_DESCRIPTION = 4096;

const note = z.object({ name: z.string().optional(), maxObjectSize: z.int().optional() });
const noteFormat = new RecordFormat("a bucket's settings", 1, keepingUnknownFields(note));

type Wanted = Omit<z.output<typeof bucketOptions>, "bare" | "uploadLease" | "signal">;

/** The note's fields, and the user's description without the note. */
export function readNote(space: BucketSpace): z.output<typeof note> & { description: string } {
  const { description = "" } = space.settings;
  const at = description.lastIndexOf(NOTE);
  if (at < 0) return { description };
  const record = Buffer.from(`${description.slice(at + NOTE.length)}\n`);
  const { head } = noteFormat.decode(record, `the settings of ${space.label()}`);
  return { ...head, description: description.slice(0, at) };
}

/** The name that a bucket was created with, if its id does not spell it out. */
export function nameInNote(space: BucketSpace): string | undefined {
  try {
    return readNote(space).name;
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    space.report(error);
    return undefined;
  }
}

/** Creates the bucket, or changes it where it differs from what is wanted. */
export async function createOrUpdate(space: BucketSpace, wanted: Wanted): Promise<void> {
  const exists = (await space.tryDescribe()) !== undefined;
  if (!exists && !wanted.create) throw space.notFoundError();
  const { create, ttl, metadata, description, maxObjectSize, ...plain } = wanted;
  const settings: SpaceSettings = {
    ...plain,
    maxAge: ttl,
    metadata: metadata && Object.fromEntries(metadata),
    description: describe(space, wanted),
  };
  const changes = Object.entries(settings).filter(([name, value]: [string, unknown]) => {
    const current = space.settings[name as keyof SpaceSettings];
    return value !== undefined && !isDeepStrictEqual(value || undefined, current || undefined);
  });
  if (exists && changes.length === 0) return;
  if (space.settings.sealed) throw space.sealedError();
  await space.define(Object.fromEntries(changes));
  await space.describe();
}

function describe(space: BucketSpace, wanted: Wanted): string {
  const { name, bare } = space.address;
  const { description, ...current } = readNote(space);
  const noted = {
    ...current,
    name: bare || toToken(name) === name ? current.name : name,
    maxObjectSize: (wanted.maxObjectSize ?? current.maxObjectSize) || undefined,
  };
  let text = wanted.description ?? description;
  // Only the last note is read, so append a real one if the user's text contains a lookalike.
  if (Object.values(noted).some((value) => value !== undefined) || text.includes(NOTE)) {
    text += NOTE + Buffer.from(noteFormat.encode(noted)).toString().trimEnd();
  }
  const size = Buffer.byteLength(text);
  if (size <= MAX_DESCRIPTION) return text;
  throw new ValidationError(
    `The name and description of ${space.label()} take ${size} bytes, and the limit is ${MAX_DESCRIPTION}.`,
  );
}
