import type { Clock } from "../clock.js";
import { LinkedList, type ListNode } from "./linked-list.js";

interface Timeout {
  readonly due: number;
  readonly length: number;
  readonly expire: () => void;
}

/** A pending timeout, for `Deadlines.clear`. */
export type Deadline = ListNode<Timeout>;

/**
 * Cheap timeouts. Those of one length expire in the order in which they were set, so they share one
 * timer.
 */
export class Deadlines {
  private readonly byLength = new Map<
    number,
    { pending: LinkedList<Timeout>; cancel: () => void }
  >();

  constructor(private readonly clock: Clock) {}

  /** Calls `expire` after `length` milliseconds, unless the deadline is cleared. */
  set(length: number, expire: () => void): Deadline {
    const due = { due: this.clock.monotonic() + length, length, expire };
    let timer = this.byLength.get(length);
    if (!timer)
      this.byLength.set(length, (timer = { pending: new LinkedList(), cancel: this.arm(due) }));
    return timer.pending.add(due);
  }

  clear(deadline: Deadline): void {
    const { length } = deadline.value;
    const timer = this.byLength.get(length);
    if (!timer?.pending.remove(deadline) || timer.pending.size > 0) return;
    timer.cancel();
    this.byLength.delete(length);
  }

  private arm({ due, length }: Timeout): () => void {
    return this.clock.setTimer(due - this.clock.monotonic(), () => {
      const timer = this.byLength.get(length);
      const now = this.clock.monotonic();
      for (let next; timer && (next = timer.pending.first);) {
        if (next.value.due > now) {
          timer.cancel = this.arm(next.value);
          return;
        }
        this.clear(next);
        next.value.expire();
      }
    });
  }
}
