/** The ids that were stored within a window of time. */
export class RecentIds {
  private readonly times = new Map<string, number>();
  private nextSweep = 0;

  has(id: string | undefined, now: number, window: number): boolean {
    if (id === undefined) return false;
    if (now >= this.nextSweep) {
      this.nextSweep = now + window;
      for (const [old, time] of this.times) if (time + window <= now) this.times.delete(old);
    }
    return (this.times.get(id) ?? -Infinity) + window > now;
  }

  add(id: string | undefined, now: number): void {
    if (id !== undefined) this.times.set(id, now);
  }
}
