interface Watcher {
  readonly selector: string;
  wake(): void;
}

/** Passes the database's notices on to the watchers that they may concern. */
export class Wakes {
  private readonly bySpace = new Map<string, Set<Watcher>>();

  /** The returned function undoes it. */
  join(space: string, watcher: Watcher): () => void {
    const watchers = this.bySpace.get(space) ?? new Set();
    this.bySpace.set(space, watchers.add(watcher));
    return () => {
      if (watchers.delete(watcher) && watchers.size === 0) this.bySpace.delete(space);
    };
  }

  hear(notice: string): void {
    const [space = "", stem = ""] = notice.split(" ");
    for (const watcher of this.bySpace.get(space) ?? []) {
      if (watcher.selector.startsWith(stem) || stem.startsWith(watcher.selector)) watcher.wake();
    }
  }

  wakeAll(): void {
    for (const space of this.bySpace.keys()) this.hear(space);
  }
}
