import { LinkedList, type ListNode } from "@longship/bus-core/transport";

/** Something that waits for the server. */
export interface PendingCall {
  /** By `performance.now`. It may be moved later at any time. */
  deadline: number;
  /** Called once the wait is past due and no longer listed. */
  expire(): void;
  /** Called in place of `expire` when no answer can come any more. */
  fail(error: Error): void;
  /** Whether it waits for an answer to something that was published on this subject. */
  sentTo?(subject: string): boolean;
  /** Kept by `Waits`. */
  node?: ListNode<PendingCall>;
}

const SHORTEST_PAUSE = 5;
const LONGEST_PAUSE = 60_000;

/** All the waits of a connection on one timer, which a wait that ends in time never touches. */
export class PendingCalls {
  private readonly calls = new LinkedList<PendingCall>();
  private timer: NodeJS.Timeout | undefined;
  private nextCheck = Infinity;

  add(call: PendingCall): void {
    call.node = this.calls.add(call);
    if (call.deadline < this.nextCheck) this.scheduleCheck(call.deadline);
  }

  remove(call: PendingCall): void {
    this.calls.remove(call.node);
  }

  fail(error: Error, which: (call: PendingCall) => boolean = () => true): void {
    for (const call of this.calls) {
      if (which(call) && this.calls.remove(call.node)) call.fail(error);
    }
    if (this.calls.size > 0) return;
    clearTimeout(this.timer);
    this.nextCheck = Infinity;
  }

  private scheduleCheck(time: number): void {
    clearTimeout(this.timer);
    this.nextCheck = time;
    const pause = Math.min(Math.max(time - performance.now(), SHORTEST_PAUSE), LONGEST_PAUSE);
    // After the event loop was blocked, answers that are already in the socket are read first.
    this.timer = setTimeout(() => setImmediate(() => this.expireOverdue()), pause);
  }

  private expireOverdue(): void {
    const now = performance.now();
    let next = Infinity;
    this.nextCheck = Infinity;
    for (const call of this.calls) {
      if (call.deadline > now) next = Math.min(next, call.deadline);
      else if (this.calls.remove(call.node)) call.expire();
    }
    if (next < this.nextCheck) this.scheduleCheck(next);
  }
}
