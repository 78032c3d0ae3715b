/** What Longship's own packages build on. It is not for users, and may change in any release. */
export { toContract } from "./bus/contracts.js";
export { closeOptions } from "./bus/options.js";
export { isInternalSubject } from "./bus/subject.js";
export { fill } from "./bus/template.js";
export { fromPacket } from "./bus/wire.js";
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
} from "./codec/payload.js";
export { type Lifetime, offloadedFormat, type PayloadStore } from "./codec/payloads.js";
export {
  keepingUnknownFields,
  readHead,
  RecordFormat,
  type StoredRecord,
  unlessUnreadable,
} from "./codec/record.js";
export { schemaOption, toDefinition, validate } from "./definitions.js";
export { uuid } from "./ids.js";
export { metadataFields, type Metadata, publicMetadata } from "./middleware/metadata.js";
export { checkText, durableName, namespacePrefix, quote, toToken } from "./names.js";
export {
  callback,
  callOptions,
  checkHandler,
  count,
  DAY,
  describeIssues,
  instant,
  isAmbiguous,
  limit,
  retentionTime,
  signal,
  text,
  wait,
  waitFrom,
} from "./options.js";
export { type Backoff, backoffDelay, backoffOption } from "./queue/retry/backoff.js";
export { BrokerQueue } from "./queue/backend/broker-queue.js";
export { Delivery } from "./queue/consume/delivery.js";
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
export { deadLetterFormat } from "./queue/outcomes/dead-letter-record.js";
export { fullError } from "./queue/produce/append-task.js";
export { QueueWorker } from "./queue/worker/worker.js";
export { listNames } from "./runtime/directory.js";
export { isOutage } from "./runtime/link.js";
export { Notifications } from "./runtime/notifications.js";
export type { Pacer } from "./runtime/pacer.js";
export { CLOSING_STEP, Runtime, runtimeOf } from "./runtime/runtime.js";
export { eitherSignal } from "./util/abort.js";
export { Space } from "./runtime/space.js";
export { EventLog } from "./topic/event-log.js";
export { eventOptions } from "./topic/options.js";
