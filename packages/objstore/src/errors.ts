import { LongshipError } from "@longship/bus-core";

/** A condition did not hold, a name is taken, or an object was replaced while it was being read. */
export class ConflictError extends LongshipError {
  override readonly name = "ConflictError";
  override readonly code = "CONFLICT";
}

/** An object's chunks are missing or do not match its digest. */
export class IntegrityError extends LongshipError {
  override readonly name = "IntegrityError";
  override readonly code = "INTEGRITY";
}

/** The bucket is at its `maxBytes`, or the broker has no room. Nothing was changed. */
export class BucketFullError extends LongshipError {
  override readonly name = "BucketFullError";
  override readonly code = "BUCKET_FULL";
}

/** A link leads to nothing, or back to itself. */
export class BrokenLinkError extends LongshipError {
  override readonly name = "BrokenLinkError";
  override readonly code = "BROKEN_LINK";
  readonly reason: "dangling" | "circular";

  constructor(message: string, reason: "dangling" | "circular") {
    super(message);
    this.reason = reason;
  }
}
