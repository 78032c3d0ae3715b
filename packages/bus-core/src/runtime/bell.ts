import type { Clock } from "../clock.js";

/** Lets code wait until something may have changed. */
export class Bell {
  private readonly waiters = new Set<() => void>();

  /** Resolves at the next `ring`, when `signal` aborts, or after `limit`. Never rejects. */
  next(signal?: AbortSignal, limit?: { clock: Clock; delay: number }): Promise<void> {
    if (signal?.aborted) return Promise.resolve();
    return new Promise((resolve) => {
      const wake = () => {
        this.waiters.delete(wake);
        signal?.removeEventListener("abort", wake);
        cancel?.();
        resolve();
      };
      const cancel = limit?.clock.setTimer(limit.delay, wake);
      this.waiters.add(wake);
      signal?.addEventListener("abort", wake);
    });
  }

  ring(): void {
    if (this.waiters.size > 0) for (const wake of this.waiters) wake();
  }
}
