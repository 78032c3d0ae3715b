export type * from "./api.js";
export { listBuckets, openBucket } from "./buckets/open.js";
export * from "./errors.js";
export { objectOffload } from "./offload/payload-buckets.js";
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
  TransferProgress,
  UpdateOptions,
  WatchOptions,
} from "./options.js";
