import { Condition } from "@longship/bus-core/transport";

/** The calls to a real broker that end by themselves, and a count of all that has happened. */
export class Traffic {
  count = 0;
  readonly moved = new Condition();
  private readonly calls = new Set<Promise<unknown>>();

  note(): void {
    this.count++;
    this.moved.notifyAll();
  }

  track<T>(call: Promise<T>): Promise<T> {
    const end = () => {
      this.calls.delete(call);
      this.note();
    };
    this.calls.add(call);
    call.then(end, end);
    return call;
  }

  /** Waits for the calls under way, and says whether there were any. */
  async drain(): Promise<boolean> {
    if (this.calls.size === 0) return false;
    await Promise.allSettled(this.calls);
    return true;
  }
}
