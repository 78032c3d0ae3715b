export type * from "./api.js";
export { listBuckets, openBucket } from "./buckets.js";
export * from "./errors.js";
export { objectOffload } from "./offload.js";
export type {
  BucketOptions,
  ChangeOptions,
  CollectOptions,
  GetBytesOptions,
  GetOptions,
  LinkOptions,
  ListBucketsOptions,
  ListObjectsOptions,
  ObjectFields,
  ObjectOffloadOptions,
  PutOptions,
  StorageOptions,
  TransferOptions,
  UpdateOptions,
  WatchOptions,
} from "./options.js";
