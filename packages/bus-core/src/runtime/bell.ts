import type { Clock } from "../clock.js";
import { Roster } from "./roster.js";

/** Lets code wait until something may have changed. */
export class Bell {
  private readonly waiters = new Roster<() => void>();

  /** Resolves at the next `ring`, when `signal` aborts, or after `limit`. Never rejects. */
  next(signal?: AbortSignal, limit?: { clock: Clock; delay: number }): Promise<void> {
    if (signal?.aborted) return Promise.resolve();
    return new Promise((resolve) => {
      const wake = () => {
        this.waiters.remove(place);
        signal?.removeEventListener("abort", wake);
        cancel?.();
        resolve();
      };
      const cancel = limit?.clock.setTimer(limit.delay, wake);
      const place = this.waiters.add(wake);
      signal?.addEventListener("abort", wake);
    });
  }

  ring(): void {
    for (let next; (next = this.waiters.first);) next.member();
  }
}
