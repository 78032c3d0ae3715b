import { LinkedList, type ListNode } from "@longship/bus-core/transport";

/** A request, pull or flush that is waiting for the server's answer. */
export interface PendingCall {
  /** By `performance.now`. Its owner may extend it at any time, without telling `PendingCalls`. */
  deadline: number;
  /** Called once the deadline has passed. The call has been removed from the list by then. */
  expire(): void;
  /** Called in place of `expire` when no answer can come any more. */
  fail(error: Error): void;
  /** Whether it waits for an answer to something that was published on this subject. */
  sentTo?(subject: string): boolean;
  /** Set by `PendingCalls`. */
  node?: ListNode<PendingCall>;
}

const SHORTEST_PAUSE = 5;
const LONGEST_PAUSE = 60_000;

/**
 * The pending calls of a connection. They share one timer, so a call that is answered in time costs
 * no `setTimeout` or `clearTimeout` of its own.
 */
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
    // `setImmediate` lets answers that are already in the socket be read first. Otherwise a blocked
    // event loop would time out calls that the server did answer.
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
