import type { Clock } from "../clock.js";
import { LinkedList } from "./linked-list.js";

/** A condition variable: code waits on it until something may have changed, and then checks again. */
export class Condition {
  private readonly waiters = new LinkedList<() => void>();

  /** Resolves at the next `notifyAll`, when `signal` aborts, or after `limit`. Never rejects. */
  wait(signal?: AbortSignal, limit?: { clock: Clock; delay: number }): Promise<void> {
    if (signal?.aborted) return Promise.resolve();
    return new Promise((resolve) => {
      const wake = () => {
        this.waiters.remove(node);
        signal?.removeEventListener("abort", wake);
        cancel?.();
        resolve();
      };
      const cancel = limit?.clock.setTimer(limit.delay, wake);
      const node = this.waiters.add(wake);
      signal?.addEventListener("abort", wake);
    });
  }

  notifyAll(): void {
    for (let next; (next = this.waiters.first);) next.value();
  }
}
