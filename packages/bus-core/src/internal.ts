/** What Longship's own packages build on. It is not for users, and may change in any release. */
export { toContract } from "./bus/contracts.js";
export { closeOptions } from "./bus/options.js";
export { isInternalSubject } from "./bus/subject.js";
export { fill } from "./bus/template.js";
export { fromPacket } from "./bus/wire.js";
export { sleep, systemClock } from "./clock.js";
export { codecOption } from "./codec/codec.js";
export { Codecs } from "./codec/codecs.js";
export {
  type Failure,
  failure,
  fromFailure,
  isPermanent,
  toError,
  toFailure,
} from "./codec/failure.js";
export { encodeParsed } from "./codec/parsed.js";
export { headersOption } from "./codec/headers.js";
export {
  asBuffer,
  decodePayload,
  encodePayload,
  NO_BYTES,
  type Payload,
  payloadForm,
  plainBytes,
} from "./codec/payload.js";
export type { Lifetime, PayloadStore } from "./codec/payloads.js";
export { decodeRecord, encodeRecord, type StoredRecord, unlessUnreadable } from "./codec/record.js";
export { schemaOption, toDefinition, validate } from "./definitions.js";
export { BrokerClock } from "./drivers/broker-clock.js";
export { intervalOption, maxPayloadOption, rootNameOption, urlsOption } from "./drivers/options.js";
export { PublishBacklog } from "./drivers/publish-backlog.js";
export { reconnectPauses, staggered } from "./drivers/reconnect.js";
export { noReplyError, noRespondersError } from "./drivers/requests.js";
export { uuid } from "./ids.js";
export { markFields, type Marks, showMarks } from "./middleware/marks.js";
export { checkText, durableName, namespacePrefix, quote, toToken } from "./names.js";
export {
  callback,
  callOptions,
  checkHandler,
  count,
  DAY,
  describeIssues,
  type Duration,
  duration,
  instant,
  isAmbiguous,
  limit,
  parseOptions,
  retentionTime,
  signal,
  text,
  wait,
  waitFrom,
} from "./options.js";
export { noStoreError } from "./pairing/no-store.js";
export { type Backoff, backoffDelay, backoffOption } from "./queue/backoff.js";
export { BrokerQueue } from "./queue/broker-queue.js";
export { Delivery } from "./queue/delivery.js";
export {
  attemptsOption,
  delay,
  deliveryOptions,
  listOptions,
  LONGEST_DELAY,
  priority,
  pushOptions,
  queueOptions,
  taskOptions,
} from "./queue/options.js";
export { Queue } from "./queue/queue.js";
export { type TaskHead, toItem, tryDecodeTask, uidOf } from "./queue/record.js";
export { QueueScope } from "./queue/scope.js";
export { UserTask } from "./queue/user-task.js";
export { QueueWorker } from "./queue/worker.js";
export { Batcher } from "./runtime/batcher.js";
export { Bell } from "./runtime/bell.js";
export { type Deadline, Deadlines } from "./runtime/deadlines.js";
export { listNames } from "./runtime/directory.js";
export { isOutage } from "./runtime/link.js";
export { Notices } from "./runtime/notices.js";
export type { Pacer } from "./runtime/pacer.js";
export { Place, Roster } from "./runtime/roster.js";
export { CLOSING_STEP, Runtime, runtimeOf } from "./runtime/runtime.js";
export { atMost, either, scoped, sharedController, whenAborted } from "./runtime/signals.js";
export { Space } from "./runtime/space.js";
export { EventLog } from "./topic/event-log.js";
export { eventOptions } from "./topic/options.js";
