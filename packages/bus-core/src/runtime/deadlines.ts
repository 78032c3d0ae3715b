import type { Clock } from "../clock.js";

export interface Deadline {
  readonly due: number;
  readonly length: number;
  readonly expire: () => void;
}

/** Many deadlines on few timers: those of one length expire in the order in which they were set. */
export class Deadlines {
  private readonly byLength = new Map<number, { pending: Set<Deadline>; cancel: () => void }>();

  constructor(private readonly clock: Clock) {}

  set(length: number, expire: () => void): Deadline {
    const deadline = { due: this.clock.monotonic() + length, length, expire };
    const line = this.byLength.get(length);
    if (line) line.pending.add(deadline);
    else this.byLength.set(length, { pending: new Set([deadline]), cancel: this.arm(deadline) });
    return deadline;
  }

  clear(deadline: Deadline): void {
    const line = this.byLength.get(deadline.length);
    if (!line?.pending.delete(deadline) || line.pending.size > 0) return;
    line.cancel();
    this.byLength.delete(deadline.length);
  }

  private arm({ due, length }: Deadline): () => void {
    return this.clock.setTimer(due - this.clock.monotonic(), () => {
      const line = this.byLength.get(length);
      const now = this.clock.monotonic();
      for (const deadline of line?.pending ?? []) {
        if (line && deadline.due > now) {
          line.cancel = this.arm(deadline);
          return;
        }
        this.clear(deadline);
        deadline.expire();
      }
    });
  }
}
