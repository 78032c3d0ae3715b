/** All that a bucket can do. The options of each call, with their defaults, are in options.ts. */
import type { CallOptions } from "@longship/bus-core";
import type {
  ChangeOptions,
  CollectOptions,
  GetBytesOptions,
  GetOptions,
  LinkOptions,
  ListObjectsOptions,
  PutOptions,
  UpdateOptions,
  WatchOptions,
} from "./options.js";

/** Text is stored as UTF-8. A Node stream is an async iterable. */
export type ObjectSource =
  | Uint8Array
  | ArrayBuffer
  | string
  | Blob
  | ReadableStream<Uint8Array | string>
  | AsyncIterable<Uint8Array | string>;

/** Named objects of any size. It holds nothing open, so there is nothing to close. */
export interface Bucket {
  readonly name: string;
  /** The object appears, or replaces the old one, only once it is whole. A failure closes `source`. */
  put(name: string, source: ObjectSource, options?: PutOptions): Promise<ObjectInfo>;
  putFile(name: string, path: string | URL, options?: PutOptions): Promise<ObjectInfo>;
  /** Follows links. The stream fetches only a little ahead, and fails rather than end unverified. */
  get(
    name: string,
    options?: GetOptions,
  ): Promise<{ info: ObjectInfo; stream: ReadableStream<Uint8Array> }>;
  getBytes(name: string, options?: GetBytesOptions): Promise<Uint8Array>;
  /** The file appears, or replaces the old one, only once it is whole and verified. */
  getFile(name: string, path: string | URL, options?: GetOptions): Promise<ObjectInfo>;
  /** Describes a link itself, not its target. */
  info(name: string, options?: CallOptions): Promise<ObjectInfo | null>;
  /** Replaces the fields that are given. No chunk is rewritten. */
  update(name: string, changes: UpdateOptions): Promise<ObjectInfo>;
  /** Rejects with ConflictError if `to` is taken. No chunk is rewritten. */
  rename(name: string, to: string, options?: ChangeOptions): Promise<ObjectInfo>;
  /** Says whether there was one. Deleting a link leaves its target. */
  delete(name: string, options?: ChangeOptions): Promise<boolean>;
  /** In order of name. For the next page, pass the last name as `after`. */
  list(options?: ListObjectsOptions): AsyncIterable<ObjectInfo>;
  /** Sees every change from when it resolves, across reconnects. */
  watch(options?: WatchOptions): Promise<ObjectWatcher>;
  /** Makes `name` lead to an object, or to a whole bucket. It may replace only another link. */
  link(name: string, target: LinkTarget, options?: LinkOptions): Promise<ObjectInfo>;
  /** The object that a name leads to, or BrokenLinkError. */
  resolve(name: string, options?: CallOptions): Promise<ObjectInfo>;
  /** The bucket that a link leads to, or BrokenLinkError. */
  openLink(name: string, options?: CallOptions): Promise<Bucket>;
  /** Removes the chunks that dead writers left. Safe at any time, from any process. */
  collect(options?: CollectOptions): Promise<Collected>;
  status(options?: CallOptions): Promise<BucketStatus>;
  /** Makes the bucket read-only, for good. */
  seal(options?: CallOptions): Promise<void>;
  /** Removes the bucket with all its objects. */
  destroy(options?: CallOptions): Promise<void>;
}

/** An object of this bucket by name, an object of another bucket, or a whole bucket. */
export type LinkTarget = string | { bucket: Bucket; name?: string | undefined };

/** What a bucket knows of an object or a link. */
export interface ObjectInfo {
  readonly name: string;
  readonly bucket: string;
  /** The bytes that a get gives. */
  readonly size: number;
  /** The bytes in its chunks, which differ from `size` only with `gzip`. */
  readonly storedSize: number;
  readonly chunks: number;
  readonly chunkSize: number | undefined;
  /** `SHA-256=` and the hash of the stored bytes in base64url. Empty for a link. */
  readonly digest: string;
  readonly gzip: boolean;
  readonly modified: Date;
  /** Grows with each change. Pass it as `ifRevision`. */
  readonly revision: number;
  readonly description: string | undefined;
  readonly contentType: string | undefined;
  readonly headers: Readonly<Record<string, string>>;
  readonly metadata: Readonly<Record<string, string>>;
  /** Where it leads, if it is a link. A link to a whole bucket has no `name`. */
  readonly link: { bucket: string; bare: boolean; name: string | undefined } | undefined;
}

/** What a watcher gives. */
export type ObjectChange = { readonly name: string; readonly revision: number } & (
  { readonly type: "put"; readonly info: ObjectInfo } | { readonly type: "delete" }
);

/** The loop over it ends at `close`, and when the bus closes. */
export interface ObjectWatcher extends AsyncIterable<ObjectChange>, AsyncDisposable {
  close(): Promise<void>;
}

/** What `collect` has removed. */
export interface Collected {
  /** How many unfinished or replaced objects had chunks left. */
  readonly uploads: number;
  readonly bytes: number;
}

/** Durations are in milliseconds, and a limit that is not set is undefined. */
export interface BucketStatus {
  readonly name: string;
  /** Links count too. */
  readonly objects: number;
  /** The sum of the objects' `storedSize`. */
  readonly bytes: number;
  /** All that the broker holds for the bucket, as it counts towards `maxBytes`. */
  readonly brokerBytes: number;
  readonly sealed: boolean;
  readonly description: string | undefined;
  readonly metadata: Readonly<Record<string, string>>;
  readonly ttl: number | undefined;
  readonly maxObjectSize: number | undefined;
  readonly maxBytes: number | undefined;
  readonly storage: "file" | "memory" | undefined;
  readonly replicas: number;
  readonly compression: boolean;
  readonly placement: { cluster?: string | undefined; tags?: string[] | undefined } | undefined;
}
