import {
  type Appended,
  type Clock,
  DEFAULT_DEDUPE_WINDOW,
  type Item,
  type Lease,
  type Peeked,
  type QueueCounts,
} from "@longship/bus-core/transport";
import { Heap } from "./heap.js";
import { RecentIds } from "./recent-ids.js";

const RANKS = { high: 0, normal: 1, low: 2 };

interface Stored {
  readonly body: Uint8Array;
  readonly rank: number;
  revision: number;
  deliveries: number;
  /** When it comes due, or when its lease ends. */
  until: number;
  position: number;
}

interface Waiter {
  readonly max: number;
  readonly duration: number;
  readonly give: (leases: Lease[]) => void;
  readonly gone: () => void;
}

const sooner = (a: Stored, b: Stored) => (a.until - b.until || a.revision - b.revision) < 0;

/** One queue. An item is delayed, ready or active, and moves on only when someone looks or waits. */
export class MemoryQueue {
  dedupeWindow = DEFAULT_DEDUPE_WINDOW;
  taken = 0;
  private readonly ready = new Heap<Stored>(
    (a, b) => (a.rank - b.rank || a.revision - b.revision) < 0,
  );
  private readonly delayed = new Heap(sooner);
  private readonly active = new Heap(sooner);
  /** Ready and active items, by revision. */
  private readonly visible = new Set<Stored>();
  private readonly leases = new WeakMap<Lease, Stored>();
  private readonly current = new Map<Stored, Lease>();
  private readonly ids = new RecentIds();
  private readonly waiters = new Set<Waiter>();
  private revision = 0;
  private cancelTimer: (() => void) | undefined;

  constructor(private readonly clock: Clock) {}

  append(item: Item, limit = Infinity): Appended {
    const now = this.clock.now();
    if (this.ids.has(item.id, now, this.dedupeWindow)) return "duplicate";
    if (this.visible.size + this.delayed.size >= limit) return "full";
    this.ids.add(item.id, now);
    const stored = {
      body: Buffer.from(item.body),
      rank: RANKS[item.priority ?? "normal"],
      revision: ++this.revision,
      deliveries: 0,
      until: item.due ?? now,
      position: 0,
    };
    if (stored.until > now) this.delayed.add(stored);
    else this.makeReady(stored);
    return "stored";
  }

  take(max: number, duration: number): Lease[] {
    const since = this.clock.monotonic();
    const leases: Lease[] = [];
    for (let item = this.ready.first; item && leases.length < max; item = this.ready.first) {
      this.ready.remove(item);
      item.until = since + duration;
      this.active.add(item);
      const lease = { body: Buffer.from(item.body), deliveries: ++item.deliveries, since };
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
    this.active.remove(item);
    this.current.delete(item);
    this.visible.delete(item);
    if (next) this.append(next);
    return true;
  }

  count(): QueueCounts {
    return { ready: this.ready.size, active: this.active.size, delayed: this.delayed.size };
  }

  peek(after: number, limit: number): Peeked[] {
    const page: Peeked[] = [];
    for (const { revision, body } of this.visible) {
      if (page.length === limit) break;
      if (revision > after) page.push({ revision, body: Buffer.from(body) });
    }
    return page;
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
      this.ready.add(item);
    }
    for (let item = delayed.first; item && item.until <= clock.now(); item = delayed.first) {
      delayed.remove(item);
      item.revision = ++this.revision;
      this.makeReady(item);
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

  private makeReady(item: Stored): void {
    this.visible.add(item);
    this.ready.add(item);
  }

  private itemOf(lease: Lease): Stored | undefined {
    const item = this.leases.get(lease);
    return item && this.current.get(item) === lease ? item : undefined;
  }
}
