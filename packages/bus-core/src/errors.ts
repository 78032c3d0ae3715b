/** The base of every error that Longship raises. `code` is stable; the message is for people. */
export class LongshipError extends Error {
  override readonly name: string = "LongshipError";
  readonly code: string = "LONGSHIP";
}

/** A deadline passed. A write that timed out may still have taken effect. */
export class TimeoutError extends LongshipError {
  override readonly name = "TimeoutError";
  override readonly code = "TIMEOUT";
}

/** The broker cannot be reached or refused us. A write cut off by it may have taken effect. */
export class ConnectionError extends LongshipError {
  override readonly name = "ConnectionError";
  override readonly code = "CONNECTION";
}

/** The broker answered with a refusal, or has no room. */
export class BrokerError extends LongshipError {
  override readonly name = "BrokerError";
  override readonly code = "BROKER";
}

/** The bus or worker is closed, or closing. */
export class ClosedError extends LongshipError {
  override readonly name = "ClosedError";
  override readonly code = "CLOSED";
}

/** Nothing subscribes to the subject of a request. */
export class NoRespondersError extends LongshipError {
  override readonly name = "NoRespondersError";
  override readonly code = "NO_RESPONDERS";
}

/** The handler of a request or task threw. `cause` is a copy of what it threw. */
export class RemoteError extends LongshipError {
  override readonly name = "RemoteError";
  override readonly code = "REMOTE";
}

/** A bounded buffer is full: a subscriber fell behind, or too many calls wait for the broker. */
export class OverflowError extends LongshipError {
  override readonly name = "OverflowError";
  override readonly code = "OVERFLOW";
}

/** No task came within the `wait` of a pull. */
export class QueueEmptyError extends LongshipError {
  override readonly name = "QueueEmptyError";
  override readonly code = "QUEUE_EMPTY";
}

/** The queue is at its `maxLength`, or the broker has no room. The task was not stored. */
export class QueueFullError extends LongshipError {
  override readonly name = "QueueFullError";
  override readonly code = "QUEUE_FULL";
}

/** The lease on a task is over, so another worker may have the task. */
export class LeaseLostError extends LongshipError {
  override readonly name = "LeaseLostError";
  override readonly code = "LEASE_LOST";
}

/** The task or run was cancelled. */
export class CancelledError extends LongshipError {
  override readonly name = "CancelledError";
  override readonly code = "CANCELLED";
}

/** An option, name or payload is not acceptable. The message gives the path of the field. */
export class ValidationError extends LongshipError {
  override readonly name = "ValidationError";
  override readonly code = "VALIDATION";
}

/** Stored or received bytes are damaged, foreign, or in a newer format. */
export class FormatError extends LongshipError {
  override readonly name = "FormatError";
  override readonly code = "FORMAT";
}

/** A payload is past a limit. Both figures are in bytes. */
export class PayloadTooLargeError extends LongshipError {
  override readonly name = "PayloadTooLargeError";
  override readonly code = "PAYLOAD_TOO_LARGE";
  readonly size: number;
  readonly limit: number;

  constructor(message: string, { size, limit }: { size: number; limit: number }) {
    super(message);
    this.size = size;
    this.limit = limit;
  }
}

/** What was named does not exist. */
export class NotFoundError extends LongshipError {
  override readonly name = "NotFoundError";
  override readonly code = "NOT_FOUND";
}

/** The broker lacks a feature that an option asks for. */
export class UnsupportedError extends LongshipError {
  override readonly name = "UnsupportedError";
  override readonly code = "UNSUPPORTED";
}

/** A sealed bucket cannot be changed. */
export class SealedError extends LongshipError {
  override readonly name = "SealedError";
  override readonly code = "SEALED";
}

/** Throw it from a handler or step to say: this attempt had no effect, and none will succeed. */
export class PermanentError extends LongshipError {
  override readonly name = "PermanentError";
  override readonly code = "PERMANENT";
}

/** A saga's run was undone, or is stuck. `cause` is a copy of the error behind that. */
export class SagaFailedError extends LongshipError {
  override readonly name = "SagaFailedError";
  override readonly code = "SAGA_FAILED";
  readonly status: "compensated" | "stuck";

  constructor(message: string, options: { status: "compensated" | "stuck"; cause: Error }) {
    super(message, { cause: options.cause });
    this.status = options.status;
  }
}
