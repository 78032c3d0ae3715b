import type { Clock } from "../clock.js";
import { type Place, Roster } from "./roster.js";

interface Due {
  readonly due: number;
  readonly length: number;
  readonly expire: () => void;
}

export type Deadline = Place<Due>;

/** Many deadlines on few timers: those of one length expire in the order in which they were set. */
export class Deadlines {
  private readonly byLength = new Map<number, { pending: Roster<Due>; cancel: () => void }>();

  constructor(private readonly clock: Clock) {}

  set(length: number, expire: () => void): Deadline {
    const due = { due: this.clock.monotonic() + length, length, expire };
    let line = this.byLength.get(length);
    if (!line) this.byLength.set(length, (line = { pending: new Roster(), cancel: this.arm(due) }));
    return line.pending.add(due);
  }

  clear(deadline: Deadline): void {
    const { length } = deadline.member;
    const line = this.byLength.get(length);
    if (!line?.pending.remove(deadline) || line.pending.size > 0) return;
    line.cancel();
    this.byLength.delete(length);
  }

  private arm({ due, length }: Due): () => void {
    return this.clock.setTimer(due - this.clock.monotonic(), () => {
      const line = this.byLength.get(length);
      const now = this.clock.monotonic();
      for (let next; line && (next = line.pending.first);) {
        if (next.member.due > now) {
          line.cancel = this.arm(next.member);
          return;
        }
        this.clear(next);
        next.member.expire();
      }
    });
  }
}
