import type { Catalog } from "./catalog.js";

/** Items that wait, are leased to one holder at a time, and stay until they are settled. */
export interface Queues extends Catalog<QueueSettings> {
  /**
   * Stores items in order, and resolves once the broker has them. With a `limit`, an item that
   * would make the queue hold more than that many, in any state, is "full", also when processes
   * race. So is one that the broker has no room for. A known id is a "duplicate" even then, and
   * the id of a "full" item is not remembered, so a limit of 0 only asks whether ids are known.
   */
  append(queue: string, items: readonly Item[], limit?: number): Promise<Appended[]>;
  /**
   * Leases items that are due: by priority, then oldest first. Returns as soon as there is one,
   * and never holds back more than it returns. An item whose lease runs out is leased again.
   */
  lease(queue: string, request: LeaseRequest): Promise<Lease[]>;
  /**
   * Makes leases last `duration` from now. False marks one that is known to be lost; a broker that
   * cannot tell says true, and the bus goes by its own clock.
   */
  renew(queue: string, leases: readonly Lease[], duration: number): Promise<boolean[]>;
  /** Removes leased items, and resolves once the broker has. False is as in `renew`. */
  settle(queue: string, settlements: readonly Settlement[]): Promise<boolean[]>;
  count(queue: string): Promise<QueueCounts>;
  /**
   * How many items have been leased so far. One that is leased again may count again. Undefined if
   * the broker keeps no such count: a transport writes nothing for the sake of it.
   */
  taken(queue: string): Promise<number | undefined>;
  /**
   * Shows ready and leased items without touching them. Entries are paged as in `Store.read`. A
   * broker may leave out an item that had no `id`, `due`, limit or `shown`.
   */
  peek(queue: string, page: { after: number; limit: number }): Promise<Peeked[]>;
}

/** What the broker keeps with a queue. */
export interface QueueSettings {
  /** How long an `Item.id` is remembered. A new queue has `DEFAULT_DEDUPE_WINDOW`. */
  readonly dedupeWindow?: number | undefined;
  /**
   * Makes a new queue a tracked one: see `TrackedQueues`. It changes no queue that exists, and is
   * given only to a connection that has `tracked`.
   */
  readonly tracked?: boolean | undefined;
}

/** Of the tasks that are ready, those of a higher priority are leased first. */
export type Priority = "high" | "normal" | "low";

/** What a queue holds. */
export interface Item {
  readonly body: Uint8Array;
  /** A second item with this id within the window is a "duplicate". Made of `A-Z a-z 0-9 _ -`. */
  readonly id?: string | undefined;
  /** It is not leased before this time, and holds up no other item meanwhile. */
  readonly due?: number | undefined;
  readonly priority?: Priority | undefined;
  /**
   * It adds to the work, where other writes finish what was accepted. A broker that is short of
   * room and can choose says "full" only to these, so that workers still drain it.
   */
  readonly newWork?: boolean | undefined;
  /** `peek` must show it. That costs more on a broker that cannot look into its queues. */
  readonly shown?: boolean | undefined;
  /**
   * For a tracked queue: items with one key form a FIFO. Only the oldest is ready, delayed or
   * leased, and the others are blocked until it is removed. Made of `A-Z a-z 0-9 _ -`.
   */
  readonly orderKey?: string | undefined;
  /**
   * For a tracked queue: what `TrackedQueues.get` finds it by, for as long as it is stored. Unlike
   * `id`, it makes no item a duplicate. Made of `A-Z a-z 0-9 _ -`.
   */
  readonly name?: string | undefined;
}

/** What became of an item. */
export type Appended = "stored" | "duplicate" | "full";

/** For `Queues.lease`. */
export interface LeaseRequest {
  readonly max: number;
  /**
   * How long to wait for the first item: from 0 to years. The call may come back empty sooner, and
   * must within a third of `duration` if its leases have no `since`.
   */
  readonly wait: number;
  /** How long each lease lasts, from a moment no earlier than this call. */
  readonly duration: number;
  /** Ends the wait. The call still resolves, with whatever was already leased. */
  readonly signal: AbortSignal;
}

/** The bus hands this very object back, so a transport may keep its own fields on it. */
export interface Lease {
  readonly body: Uint8Array;
  /** How often this item has been leased, this time included. */
  readonly deliveries: number;
  /** When the lease began, by `Clock.monotonic`, if known. Otherwise the bus counts from its call. */
  readonly since?: number | undefined;
  /** For an item with a key: its `NamedItem.position`. */
  readonly position?: number | undefined;
}

/** The end of a lease. */
export interface Settlement {
  readonly lease: Lease;
  /**
   * A new item in place of the leased one. No limit applies to it, and the old item goes only once
   * the new one is safe. It keeps the old one's key, name and position.
   */
  readonly next?: Omit<Item, "id"> | undefined;
}

/** How many items are due, leased, and not yet due. */
export interface QueueCounts {
  readonly ready: number;
  readonly active: number;
  readonly delayed: number;
  /** In a tracked queue: the items that wait behind another with their key, and are in no other count. */
  readonly blocked?: number | undefined;
}

/** An item with its place in the queue, to page by. */
export interface Peeked {
  readonly revision: number;
  readonly body: Uint8Array;
}
