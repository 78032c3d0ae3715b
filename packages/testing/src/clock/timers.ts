interface Timer {
  readonly due: number;
  readonly fire: () => void;
}

/** Timers by due time. Those of one time keep the order in which they were set. */
export class Timers {
  private readonly sorted: Timer[] = [];

  get first(): Timer | undefined {
    return this.sorted[0];
  }

  add(timer: Timer): void {
    this.sorted.splice(this.countThrough(timer.due), 0, timer);
  }

  remove(timer: Timer): void {
    for (let at = this.countThrough(timer.due) - 1; this.sorted[at]?.due === timer.due; at--) {
      if (this.sorted[at] === timer) return void this.sorted.splice(at, 1);
    }
  }

  private countThrough(due: number): number {
    let low = 0;
    for (let high = this.sorted.length; low < high;) {
      const middle = (low + high) >> 1;
      if ((this.sorted[middle]?.due ?? Infinity) <= due) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
