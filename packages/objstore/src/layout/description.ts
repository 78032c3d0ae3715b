/** An object's description: the JSON of NATS ADR-20, with one field of our own. */
import { FormatError } from "@longship/bus-core";
import { asBuffer, describeIssues } from "@longship/bus-core/internal";
import { z } from "zod";
import type { ObjectInfo } from "../api.js";
import type { Fields } from "../options.js";
import { type Address, addressFromId, isBucketId, randomId } from "./keys.js";

const VERSION = 1;
const CONTENT_TYPE = "Content-Type";
const CONTENT_ENCODING = "Content-Encoding";

const amount = z.int().min(0);

/** Unlike `z.record`, this keeps a key named `__proto__`. */
function dictionary<Value>(value: z.ZodType<Value>) {
  const isDictionary = (given: unknown) =>
    typeof given === "object" &&
    Object.values(given ?? {}).every((each) => value.safeParse(each).success);
  return z.custom<Record<string, Value>>(isDictionary).nullish();
}

const extension = z.object({
  v: z.literal(VERSION, `expected format version ${VERSION}; upgrade Longship`),
  /** When the put began. The first chunk, and so the object, expires a bucket's TTL after it. */
  started: z.number().optional(),
  /** The revisions of the first and the last chunk. */
  span: z.tuple([amount, amount]).optional(),
  /** The size before gzip. Only a compressed object has it. */
  plainSize: amount.optional(),
  /** The name of a link's bucket, as its id may not spell it out. */
  linkBucket: z.string().optional(),
});

const description = z.looseObject({
  name: z.string().min(1),
  bucket: z.string().optional(),
  // It becomes part of a key, where a dot or a wildcard would reach other objects' chunks.
  nuid: z
    .string()
    .regex(/^[\w=-]{0,256}$/)
    .default(""),
  size: amount.default(0),
  chunks: amount.default(0),
  digest: z.string().default(""),
  deleted: z.boolean().optional(),
  description: z.string().nullish(),
  headers: dictionary(z.array(z.string())),
  metadata: dictionary(z.string()),
  options: z
    .looseObject({
      max_chunk_size: amount.optional(),
      link: z
        .object({ bucket: z.string().refine(isBucketId), name: z.string().optional() })
        .nullish(),
    })
    .nullish(),
  longship: extension.optional(),
});
export type Description = z.output<typeof description>;

/** A description, and where and when the broker stored it. */
export interface StoredDescription {
  readonly key: string;
  readonly revision: number;
  readonly time: number;
  readonly description: Description;
}

/** Parses a description. It returns the FormatError, since some callers skip unreadable entries. */
export function decodeDescription(body: Uint8Array, what: string): Description | FormatError {
  try {
    return description.parse(JSON.parse(asBuffer(body).toString()));
  } catch (cause) {
    const why = cause instanceof z.ZodError ? describeIssues(cause.issues) : "it is not JSON";
    return new FormatError(`Cannot read the description of ${what}: ${why}.`, { cause });
  }
}

/** ADR-20 takes the time from the broker, but the official JavaScript clients read `mtime`. */
export function encodeDescription(from: Description, bucket: string, now: number): Uint8Array {
  const mtime = new Date(now).toISOString();
  return Buffer.from(JSON.stringify({ ...from, bucket, mtime, revision: undefined }));
}

/** The base of a link or a tombstone, which have no chunks. Other clients still expect a `nuid`. */
export function emptyDescription(name: string): Description {
  return { name, nuid: randomId(), size: 0, chunks: 0, digest: "" };
}

export function tombstone(name: string): Description {
  return { ...emptyDescription(name), deleted: true };
}

/** The `longship` field of a description, with the format's version. */
export function longshipFields(fields: Omit<z.output<typeof extension>, "v">) {
  return { v: VERSION, ...fields } as const;
}

/**
 * Replaces the fields that are given. `Content-Type`, and the `Content-Encoding` of a gzip object,
 * are kept even when `headers` is replaced.
 */
export function withFields(base: Description, fields: Fields): Description {
  const pairs = fields.headers?.map(([name, value]) => [name, [value]] as [string, string[]]);
  let headers = pairs ?? Object.entries(base.headers ?? {});
  const set = (name: string, value: string | undefined) => {
    headers = headers.filter(([other]) => other.toLowerCase() !== name.toLowerCase());
    if (value) headers.push([name, [value]]);
  };
  const type = fields.contentType ?? contentTypeIn(headers) ?? contentTypeOf(base);
  set(CONTENT_TYPE, type);
  if (isGzip(base)) set(CONTENT_ENCODING, "gzip");
  return {
    ...base,
    description: fields.description ?? base.description,
    headers: headers.length > 0 ? Object.fromEntries(headers) : undefined,
    metadata: fields.metadata ? Object.fromEntries(fields.metadata) : base.metadata,
  };
}

export function isGzip({ longship }: Description): boolean {
  return longship?.plainSize !== undefined;
}

/** The bytes that a get gives. */
export function plainSize({ longship, size }: Description): number {
  return longship?.plainSize ?? size;
}

export function toInfo(found: StoredDescription, bucket: Address, namespace: string): ObjectInfo {
  const { description: from, revision, time } = found;
  const link = from.options?.link;
  const target = link && addressFromId(namespace, link.bucket, from.longship?.linkBucket);
  const derived = isGzip(from) ? /^content-(type|encoding)$/i : /^content-type$/i;
  const headers = Object.entries(from.headers ?? {})
    .filter(([name]) => !derived.test(name))
    .map(([name, values]) => [name, values.join(", ")] as const);
  return {
    name: from.name,
    bucket: bucket.name,
    size: plainSize(from),
    storedSize: from.size,
    chunks: from.chunks,
    chunkSize: link ? undefined : from.options?.max_chunk_size,
    digest: link ? "" : from.digest,
    gzip: isGzip(from),
    modified: new Date(time),
    revision,
    description: from.description || undefined,
    contentType: contentTypeOf(from),
    headers: Object.fromEntries(headers),
    metadata: from.metadata ?? {},
    link: target
      ? { bucket: target.name, bare: target.bare, name: link.name || undefined }
      : undefined,
  };
}

function contentTypeOf({ headers }: Description): string | undefined {
  return contentTypeIn(Object.entries(headers ?? {}));
}

function contentTypeIn(headers: [string, string[]][]): string | undefined {
  return headers.find(([name]) => /^content-type$/i.test(name))?.[1][0];
}
