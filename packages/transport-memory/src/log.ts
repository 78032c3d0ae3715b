export interface Kept {
  readonly key: string;
  readonly revision: number;
  readonly time: number;
  /** Undefined once the entry is removed. */
  body: Uint8Array | undefined;
}

/** The entries under one selector, by revision. Removed ones leave holes until half are holes. */
export class Log {
  size = 0;
  private entries: Kept[] = [];
  private start = 0;

  get first(): Kept | undefined {
    return this.entries[this.start];
  }

  get last(): Kept | undefined {
    return this.entries.at(-1);
  }

  add(entry: Kept): void {
    this.entries.push(entry);
    this.size++;
  }

  /** To be called after one of its entries was removed. */
  shrink(): void {
    if (--this.size * 2 < this.entries.length) {
      this.entries = this.entries.filter((entry) => entry.body);
      this.start = 0;
    }
    while (this.first && !this.first.body) this.start++;
    while (this.last && !this.last.body) this.entries.pop();
  }

  *after(revision: number): Generator<Kept> {
    const { entries } = this;
    let low = this.start;
    for (let high = entries.length; low < high;) {
      const middle = (low + high) >> 1;
      if ((entries[middle]?.revision ?? Infinity) <= revision) low = middle + 1;
      else high = middle;
    }
    for (let entry = entries[low]; entry; entry = entries[++low]) if (entry.body) yield entry;
  }
}
