export type * from "./api.js";
export {
  defineMessage,
  defineRequest,
  type MessageDefinition,
  type Params,
  type RequestDefinition,
} from "./bus/contracts.js";
export { createBus } from "./bus/create-bus.js";
export type { BusOptions } from "./bus/bus-options.js";
export type {
  CloseOptions,
  PublishOptions,
  RequestOptions,
  SubscribeOptions,
} from "./bus/options.js";
export { reply, type Reply } from "./bus/reply.js";
export type { Clock } from "./clock.js";
export { bytesCodec, jsonCodec, textCodec } from "./codec/built-in.js";
export type { Codec } from "./codec/codec.js";
export { gzipCodec } from "./codec/gzip.js";
export type { Headers } from "./codec/headers.js";
export { msgpackCodec } from "./codec/msgpack.js";
export type { LargePayloads } from "./codec/payloads.js";
export {
  defineEvent,
  defineTask,
  type DefinitionOptions,
  type EventDefinition,
  type ExchangeOptions,
  type Schema,
  type TaskDefinition,
} from "./definitions.js";
export { listQueues, listTopics } from "./discovery.js";
export * from "./errors.js";
export type * from "./middleware/api.js";
export { lineage } from "./middleware/lineage.js";
export type { ForwardTarget } from "./middleware/forward-target.js";
export type { CallOptions, Duration, Wait } from "./options.js";
export type { Priority, StoreProvider, Transport } from "./ports.js";
export type { BackoffOptions } from "./queue/retry/backoff.js";
export type {
  BatchOptions,
  DeliveryOptions,
  ListOptions,
  NackOptions,
  PullOptions,
  PushOptions,
  QueueOptions,
  ResultOptions,
  ScheduleOptions,
  TaskOptions,
  WorkOptions,
} from "./queue/options.js";
export type { BusEvents, ErrorContext } from "./runtime/events.js";
export type { ConsumeOptions, EventOptions, ReplayOptions, TopicOptions } from "./topic/options.js";
