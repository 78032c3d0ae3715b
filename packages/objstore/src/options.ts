import type { CallOptions, Duration, Headers } from "@longship/bus-core";
import {
  callback,
  count,
  DAY,
  headersOption,
  limit,
  retentionTime,
  signal,
  text,
} from "@longship/bus-core/internal";
import { durationOption } from "@longship/bus-core/transport";
import { z } from "zod";

export const DEFAULT_UPLOAD_LEASE = 300_000;
export const DEFAULT_GRACE = DAY;
const DEFAULT_MAX_SIZE = 256 * 1024 * 1024;

const bytes = z.int().min(0);
const prefix = z.string().default("");

/** Where the broker keeps a bucket. One that it lacks is refused with UnsupportedError. */
export interface StorageOptions {
  /** Default: the transport's. */
  storage?: "file" | "memory" | undefined;
  /** Default: the transport's. */
  replicas?: number | undefined;
  /** Has the broker compress what it writes to disk. Default false. */
  compression?: boolean | undefined;
  /** The cluster, and the tags of the servers, that may hold it. Default: any. */
  placement?: { cluster?: string | undefined; tags?: string[] | undefined } | undefined;
}

const storage = {
  storage: z.enum(["file", "memory"]).optional(),
  replicas: count.optional(),
  compression: z.boolean().optional(),
  placement: z
    .strictObject({ cluster: text.optional(), tags: z.array(text).optional() })
    .optional(),
};

/** Settings that are given replace those of an existing bucket. `Infinity` lifts a limit. */
export interface BucketOptions extends StorageOptions, CallOptions {
  /** False opens only a bucket that exists, or rejects with NotFoundError. Default true. */
  create?: boolean | undefined;
  /**
   * Uses the name as it is, outside the bus's namespace, to share a bucket with other clients.
   * Default false.
   */
  bare?: boolean | undefined;
  /** Default: none. */
  description?: string | undefined;
  /** Default: none. */
  metadata?: Readonly<Record<string, string>> | undefined;
  /** An object goes this long after its put began. Default `Infinity`. */
  ttl?: Duration | undefined;
  /** The largest object, in bytes before any gzip. Default `Infinity`. */
  maxObjectSize?: number | undefined;
  /**
   * The most bytes in the bucket, with the broker's overhead. A full one refuses puts. Default
   * `Infinity`.
   */
  maxBytes?: number | undefined;
  /** How long after this process dies `collect` may take its unfinished puts. Default 5 minutes. */
  uploadLease?: Duration | undefined;
}

export const bucketOptions = z.strictObject({
  ...storage,
  create: z.boolean().default(true),
  bare: z.boolean().default(false),
  description: z.string().optional(),
  metadata: headersOption,
  ttl: retentionTime.optional(),
  maxObjectSize: limit.optional(),
  maxBytes: limit.optional(),
  uploadLease: durationOption(100, DAY).default(DEFAULT_UPLOAD_LEASE),
  signal,
});

/** For `listBuckets`. */
export interface ListBucketsOptions extends CallOptions {
  /**
   * Lists every bucket on the broker by its bare name, not only those of the namespace. Default
   * false.
   */
  bare?: boolean | undefined;
}

export const listBucketsOptions = z.strictObject({ bare: z.boolean().default(false), signal });

/** What is said about an object. By default, nothing. */
export interface ObjectFields {
  description?: string | undefined;
  contentType?: string | undefined;
  headers?: Headers | undefined;
  metadata?: Readonly<Record<string, string>> | undefined;
}

const fields = z.strictObject({
  description: z.string().max(4096).optional(),
  contentType: z.string().max(1024).optional(),
  headers: headersOption,
  metadata: headersOption,
});
export type Fields = z.output<typeof fields>;

/** For whatever changes an object. */
export interface ChangeOptions extends CallOptions {
  /** Only if the object is still at this `revision`. Otherwise, ConflictError. Default: at any. */
  ifRevision?: number | undefined;
}

export const changeOptions = z.strictObject({ ifRevision: count.optional(), signal });

/** For `bucket.update`. */
export type UpdateOptions = ObjectFields & ChangeOptions;
export const updateOptions = fields.extend(changeOptions.shape);

/** For `bucket.link`. */
export type LinkOptions = ObjectFields & CallOptions;
export const linkOptions = fields.extend({ signal });

/** How far a put or get is. */
export interface TransferProgress {
  readonly bytes: number;
  /** Undefined for a stream, until it has ended. */
  readonly total: number | undefined;
}

/** What puts and gets have in common. */
export interface TransferOptions extends CallOptions {
  /** A deadline for the whole transfer. Default: none, but each step has the bus's `timeout`. */
  timeout?: Duration | undefined;
  /** Called as bytes are stored or read. If it throws, the transfer fails. Default: none. */
  onProgress?: ((progress: TransferProgress) => void) | undefined;
}

const transfer = z.strictObject({
  timeout: durationOption(1).default(Infinity),
  onProgress: callback<(progress: TransferProgress) => void>().optional(),
  signal,
});

/** For `bucket.put` and `bucket.putFile`. */
export interface PutOptions extends ObjectFields, ChangeOptions, TransferOptions {
  /** Only if the name is free. Otherwise, ConflictError. Default false. */
  ifAbsent?: boolean | undefined;
  /** In bytes. Default 128 KiB, or the most that the broker takes if that is less. */
  chunkSize?: number | undefined;
  /** The most chunks in flight. Default: as many as make 2 MiB, from 2 to 64. */
  window?: number | undefined;
  /** Stores the bytes compressed. A get gives them back as they were. Default false. */
  gzip?: boolean | undefined;
}

export const putOptions = z
  .strictObject({
    ...updateOptions.shape,
    ...transfer.shape,
    ifAbsent: z.boolean().default(false),
    chunkSize: count.optional(),
    window: count.max(1024).optional(),
    gzip: z.boolean().default(false),
  })
  .refine(
    ({ ifAbsent, ifRevision }) => !ifAbsent || ifRevision === undefined,
    "give `ifAbsent` or `ifRevision`, not both",
  );

/** For `bucket.get` and `bucket.getFile`. */
export interface GetOptions extends TransferOptions {
  /** Only these bytes. A `length` that is left out or too long stops at its end. Default: all. */
  range?: { offset: number; length?: number | undefined } | undefined;
  /** Makes a ranged read fetch the whole object, so that its digest can be checked. Default false. */
  verify?: boolean | undefined;
}

export const getOptions = transfer.extend({
  range: z.strictObject({ offset: bytes, length: bytes.optional() }).optional(),
  verify: z.boolean().default(false),
});

/** For `bucket.getBytes`. */
export interface GetBytesOptions extends GetOptions {
  /** The most bytes to load. Past it, PayloadTooLargeError. Default 256 MiB. */
  maxSize?: number | undefined;
}

export const getBytesOptions = getOptions.extend({ maxSize: bytes.default(DEFAULT_MAX_SIZE) });

/** For `bucket.list`. */
export interface ListObjectsOptions extends CallOptions {
  /** Only names that start with this. Default: all. */
  prefix?: string | undefined;
  /** Starts past this name. Default: from the first. */
  after?: string | undefined;
  /** Default: all. */
  limit?: number | undefined;
}

export const listOptions = z.strictObject({
  prefix,
  after: z.string().default(""),
  limit: count.default(Infinity),
  signal,
});

/** For `bucket.watch`. */
export interface WatchOptions extends CallOptions {
  /** Only names that start with this. Default: all. */
  prefix?: string | undefined;
  /** "start" first gives the objects that exist. A revision resumes past it. Default "now". */
  from?: "now" | "start" | number | undefined;
}

export const watchOptions = z.strictObject({
  prefix,
  from: z.union([z.enum(["now", "start"]), bytes]).default("now"),
  signal,
});

/** For `bucket.collect`. */
export interface CollectOptions extends CallOptions {
  /**
   * How long to keep the records of deletions, and to wait for another client's silent upload.
   * Longship's own uploads hold a lease, and are safe whatever this is. Default 1 day.
   */
  grace?: Duration | undefined;
}

export const collectOptions = z.strictObject({
  grace: durationOption().default(DEFAULT_GRACE),
  signal,
});

/** For `objectOffload`. */
export interface ObjectOffloadOptions extends StorageOptions {
  /** Offloads bodies of more bytes than this. Default: only what the broker cannot carry. */
  threshold?: number | undefined;
  /** The most bytes that this bus sends, loads or decompresses for one payload. Default 256 MiB. */
  maxSize?: number | undefined;
  /** How long the payload of a message, request or reply stays at least. Default 10 minutes. */
  messageTtl?: Duration | undefined;
  /** Compresses what this bus offloads. Receivers need no setting for it. Default false. */
  gzip?: boolean | undefined;
}

export const offloadOptions = z.strictObject({
  ...storage,
  threshold: bytes.optional(),
  maxSize: count.default(DEFAULT_MAX_SIZE),
  messageTtl: durationOption(1).default(600_000),
  gzip: z.boolean().default(false),
});
