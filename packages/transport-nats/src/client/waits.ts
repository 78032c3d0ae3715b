import { LinkedList, type ListNode } from "@longship/bus-core/transport";

/** Something that waits for the server. */
export interface Wait {
  /** By `performance.now`. It may be moved later at any time. */
  due: number;
  /** Called once the wait is past due and no longer listed. */
  expire(): void;
  /** Called in place of `expire` when no answer can come any more. */
  fail(error: Error): void;
  /** Whether it waits for an answer to something that was published on this subject. */
  sentTo?(subject: string): boolean;
  /** Kept by `Waits`. */
  place?: ListNode<Wait>;
}

const SHORTEST_PAUSE = 5;
const LONGEST_PAUSE = 60_000;

/** All the waits of a connection on one timer, which a wait that ends in time never touches. */
export class Waits {
  private readonly waits = new LinkedList<Wait>();
  private timer: NodeJS.Timeout | undefined;
  private nextLook = Infinity;

  add(wait: Wait): void {
    wait.place = this.waits.add(wait);
    if (wait.due < this.nextLook) this.lookAt(wait.due);
  }

  remove(wait: Wait): void {
    this.waits.remove(wait.place);
  }

  fail(error: Error, which: (wait: Wait) => boolean = () => true): void {
    for (const wait of this.waits) {
      if (which(wait) && this.waits.remove(wait.place)) wait.fail(error);
    }
    if (this.waits.size > 0) return;
    clearTimeout(this.timer);
    this.nextLook = Infinity;
  }

  private lookAt(time: number): void {
    clearTimeout(this.timer);
    this.nextLook = time;
    const pause = Math.min(Math.max(time - performance.now(), SHORTEST_PAUSE), LONGEST_PAUSE);
    // After the event loop was blocked, answers that are already in the socket are read first.
    this.timer = setTimeout(() => setImmediate(() => this.look()), pause);
  }

  private look(): void {
    const now = performance.now();
    let next = Infinity;
    this.nextLook = Infinity;
    for (const wait of this.waits) {
      if (wait.due > now) next = Math.min(next, wait.due);
      else if (this.waits.remove(wait.place)) wait.expire();
    }
    if (next < this.nextLook) this.lookAt(next);
  }
}
