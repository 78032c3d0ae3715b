import {
  type Appended,
  type Clock,
  DEFAULT_DEDUPE_WINDOW,
  type Item,
  type ItemChange,
  type Lease,
  type ListedItem,
  type ListRequest,
  type NamedItem,
  type Peeked,
  type QueueCounts,
} from "@longship/bus-core/transport";
import { Groups } from "./groups.js";
import { Heap } from "./heap.js";
import { RecentIds } from "./recent-ids.js";
import type { StoredItem } from "./stored-item.js";

const RANKS = { high: 0, normal: 1, low: 2 };

interface Waiter {
  readonly max: number;
  readonly duration: number;
  readonly give: (leases: Lease[]) => void;
  readonly gone: () => void;
}

const sooner = (a: StoredItem, b: StoredItem) => (a.until - b.until || a.revision - b.revision) < 0;

/** One queue, with the states of `TrackedQueues`. Time moves items only when someone looks or waits. */
export class MemoryQueue {
  dedupeWindow = DEFAULT_DEDUPE_WINDOW;
  taken = 0;
  private readonly ready = new Heap<StoredItem>(
    (a, b) => (a.rank - b.rank || a.revision - b.revision) < 0,
  );
  private readonly delayed = new Heap(sooner);
  private readonly active = new Heap(sooner);
  private readonly byKey = new Groups<StoredItem>();
  private readonly byName = new Groups<StoredItem>();
  /** Each item is in one of these three, in the order of revisions. `visible` is ready or active. */
  private readonly visible = new Set<StoredItem>();
  private readonly delayedInOrder = new Set<StoredItem>();
  private readonly blocked = new Set<StoredItem>();
  private readonly leases = new WeakMap<Lease, StoredItem>();
  private readonly current = new Map<StoredItem, Lease>();
  private readonly ids = new RecentIds();
  private readonly waiters = new Set<Waiter>();
  private revision = 0;
  private cancelTimer: (() => void) | undefined;

  constructor(
    private readonly clock: Clock,
    readonly tracked: boolean,
  ) {}

  append(item: Item, limit = Infinity): Appended {
    const now = this.clock.now();
    if (this.ids.has(item.id, now, this.dedupeWindow)) return "duplicate";
    if (this.visible.size + this.delayed.size + this.blocked.size >= limit) return "full";
    this.ids.add(item.id, now);
    const stored: StoredItem = {
      body: Buffer.from(item.body),
      rank: RANKS[item.priority ?? "normal"],
      state: "blocked",
      revision: ++this.revision,
      deliveries: 0,
      until: item.due ?? 0,
      heapIndex: 0,
      key: item.orderKey,
      name: item.name,
      position: this.revision,
      version: 0,
    };
    if (this.byKey.first(stored.key)) this.blocked.add(stored);
    else this.schedule(stored, stored.until);
    this.byKey.add(stored.key, stored);
    this.byName.add(stored.name, stored);
    return "stored";
  }

  take(max: number, duration: number): Lease[] {
    const since = this.clock.monotonic();
    const leases: Lease[] = [];
    for (let item = this.ready.first; item && leases.length < max; item = this.ready.first) {
      this.ready.remove(item);
      item.state = "active";
      item.until = since + duration;
      this.active.add(item);
      const { body, position } = item;
      const lease = { body: Buffer.from(body), deliveries: ++item.deliveries, since, position };
      this.leases.set(lease, item);
      this.current.set(item, lease);
      leases.push(lease);
    }
    this.taken += leases.length;
    return leases;
  }

  renew(lease: Lease, duration: number): boolean {
    const item = this.itemOf(lease);
    if (!item) return false;
    this.active.remove(item);
    item.until = this.clock.monotonic() + duration;
    this.active.add(item);
    return true;
  }

  settle(lease: Lease, next: Item | undefined): boolean {
    const item = this.itemOf(lease);
    if (!item) return false;
    this.unschedule(item);
    if (!next) this.forget(item);
    else {
      const rank = RANKS[next.priority ?? "normal"];
      Object.assign(item, { body: Buffer.from(next.body), rank, version: item.version + 1 });
      this.schedule(item, next.due ?? 0);
    }
    return true;
  }

  count(): QueueCounts {
    const counts = { ready: this.ready.size, active: this.active.size, delayed: this.delayed.size };
    return this.tracked ? { ...counts, blocked: this.blocked.size } : counts;
  }

  peek(after: number, limit: number): Peeked[] {
    return pageOf(this.visible, after, limit);
  }

  get(name: string): NamedItem[] {
    return this.byName.all(name).map(({ position, version, state, body }) => {
      return { name, position, version, state, body: Buffer.from(body) };
    });
  }

  list({ state, after = "0", limit }: ListRequest): ListedItem[] {
    const items = state === "blocked" ? this.blocked : this.delayedInOrder;
    const page = this.tracked ? pageOf(items, Number(after), limit) : [];
    return page.map(({ revision, body }) => ({ cursor: String(revision), body }));
  }

  replace(found: NamedItem, { body, due }: ItemChange): boolean {
    const item = this.ifUnchanged(found);
    if (!item) return false;
    item.body = Buffer.from(body);
    item.version++;
    if (due === undefined) return true;
    if (item.state === "blocked") item.until = due;
    else {
      this.unschedule(item);
      this.schedule(item, due);
    }
    return true;
  }

  remove(found: NamedItem): boolean {
    const item = this.ifUnchanged(found);
    if (!item) return false;
    this.unschedule(item);
    this.forget(item);
    return true;
  }

  hasKey(key: string): boolean {
    return this.byKey.first(key) !== undefined;
  }

  /** The returned function ends the wait. */
  wait(waiter: Waiter): () => void {
    this.waiters.add(waiter);
    return () => {
      if (this.waiters.delete(waiter)) this.arm();
    };
  }

  /** Makes ready what has come due, and what has outlived its lease. */
  catchUp(): void {
    const { active, delayed, clock } = this;
    for (let item = active.first; item && item.until <= clock.monotonic(); item = active.first) {
      active.remove(item);
      this.current.delete(item);
      item.state = "ready";
      this.ready.add(item);
    }
    for (let item = delayed.first; item && item.until <= clock.now(); item = delayed.first) {
      this.unschedule(item);
      this.schedule(item, item.until);
    }
  }

  /** Hands ready items to those who wait, longest wait first. */
  serve(): void {
    for (const waiter of this.waiters) {
      if (this.ready.size === 0) break;
      this.waiters.delete(waiter);
      waiter.give(this.take(waiter.max, waiter.duration));
    }
    this.arm();
  }

  destroy(): void {
    for (const waiter of this.waiters) waiter.gone();
  }

  private arm(): void {
    const { active, delayed, clock } = this;
    this.cancelTimer?.();
    this.cancelTimer = undefined;
    if (this.waiters.size === 0) return;
    const delay = Math.min(
      (active.first?.until ?? Infinity) - clock.monotonic(),
      (delayed.first?.until ?? Infinity) - clock.now(),
    );
    if (delay === Infinity) return;
    this.cancelTimer = clock.setTimer(delay, () => {
      this.catchUp();
      this.serve();
    });
  }

  /** Makes an item delayed or ready, behind those that are so already. */
  private schedule(item: StoredItem, due: number): void {
    item.state = due > this.clock.now() ? "delayed" : "ready";
    item.until = due;
    item.deliveries = 0;
    item.revision = ++this.revision;
    this[item.state].add(item);
    (item.state === "ready" ? this.visible : this.delayedInOrder).add(item);
  }

  private unschedule(item: StoredItem): void {
    if (item.state === "blocked") this.blocked.delete(item);
    else this[item.state].remove(item);
    this.current.delete(item);
    (item.state === "delayed" ? this.delayedInOrder : this.visible).delete(item);
  }

  /** Ends an item's hold on its name and key, which may unblock the key's next item. */
  private forget(item: StoredItem): void {
    this.byName.delete(item.name, item);
    this.byKey.delete(item.key, item);
    const next = this.byKey.first(item.key);
    if (next && this.blocked.delete(next)) this.schedule(next, next.until);
  }

  private ifUnchanged({ name, position, version }: NamedItem): StoredItem | undefined {
    const item = this.byName.all(name).find((it) => it.position === position);
    return item?.version === version && item.state !== "active" ? item : undefined;
  }

  private itemOf(lease: Lease): StoredItem | undefined {
    const item = this.leases.get(lease);
    return item && this.current.get(item) === lease ? item : undefined;
  }
}

function pageOf(items: Set<StoredItem>, after: number, limit: number): Peeked[] {
  const page: Peeked[] = [];
  for (const { revision, body } of items) {
    if (page.length === limit) break;
    if (revision > after) page.push({ revision, body: Buffer.from(body) });
  }
  return page;
}
