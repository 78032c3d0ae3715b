import { ClosedError, PayloadTooLargeError } from "@longship/bus-core";
import type { Clock } from "@longship/bus-core/transport";

/** One bus's connection: what it has open, and the limits that a real socket would put on it. */
export class Session {
  private closed = false;
  private readonly open = new Set<() => void>();

  constructor(
    readonly clock: Clock,
    private readonly maxPayload: number,
  ) {}

  /** Runs `work` at once, and turns what it throws into a rejection. */
  call<T>(work: () => T | Promise<T>): Promise<T> {
    return new Promise((resolve) => {
      this.checkOpen();
      resolve(work());
    });
  }

  checkOpen(): void {
    if (this.closed) throw closedError();
  }

  checkSize(size: number, overhead = 0): void {
    const limit = this.maxPayload - overhead;
    if (size <= limit) return;
    const message = `The broker takes at most ${limit} bytes at a time; got ${size}.`;
    throw new PayloadTooLargeError(message, { size, limit });
  }

  /** Calls `end` when the connection closes. The returned function undoes that. */
  onClose(end: () => void): () => void {
    this.open.add(end);
    return () => this.open.delete(end);
  }

  close(): void {
    this.closed = true;
    for (const end of this.open) end();
    this.open.clear();
  }
}

export function closedError(): ClosedError {
  return new ClosedError("The connection to the broker is closed.");
}
