export type * from "./api.js";
export { createBus } from "./bus/create-bus.js";
export type {
  BusOptions,
  CloseOptions,
  PublishOptions,
  RequestOptions,
  SubscribeOptions,
} from "./bus/options.js";
export type { Clock } from "./clock.js";
export type { Headers } from "./codec/headers.js";
export type { LargePayloads } from "./codec/payloads.js";
export {
  defineEvent,
  defineTask,
  type EventDefinition,
  type Schema,
  type TaskDefinition,
} from "./definitions.js";
export * from "./errors.js";
export type { CallOptions, Duration } from "./options.js";
export type { Priority, Transport } from "./ports.js";
export type { BackoffOptions } from "./queue/backoff.js";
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
