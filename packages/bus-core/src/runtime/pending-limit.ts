import { OverflowError } from "../errors.js";

export interface PendingLimits {
  readonly maxPendingCalls: number;
  readonly maxPendingCallBytes: number;
}

/**
 * Bounds the calls that the broker has yet to answer. A link can stall and still look connected, and
 * a caller that does not await would then fill the heap.
 */
export class PendingLimit {
  private calls = 0;
  private bytes = 0;

  constructor(private readonly limits: PendingLimits) {}

  /** A payload may take the total past the limit, so that one larger than the limit can be sent. */
  add(calls: number, bytes: number): void {
    const { maxPendingCalls, maxPendingCallBytes } = this.limits;
    if (this.calls + calls > maxPendingCalls) {
      throw overflow(`${maxPendingCalls} calls`, "maxPendingCalls");
    }
    if (bytes > 0 && this.bytes >= maxPendingCallBytes) {
      throw overflow(`${this.bytes} bytes`, "maxPendingCallBytes");
    }
    this.calls += calls;
    this.bytes += bytes;
  }

  remove(calls: number, bytes: number): void {
    this.calls -= calls;
    this.bytes -= bytes;
  }

  /** Counts a payload while `send` runs, for a call that learns its size only after it has begun. */
  async count<T>(bytes: number, send: () => Promise<T>): Promise<T> {
    this.add(0, bytes);
    try {
      return await send();
    } finally {
      this.remove(0, bytes);
    }
  }
}

function overflow(amount: string, option: keyof PendingLimits): OverflowError {
  return new OverflowError(
    `${amount} already wait for the broker, so this call was not sent. Await calls before making more, or raise \`${option}\`.`,
  );
}
