/**
 * What a database gives to a transport that it is paired with. The rules at the top of
 * transport.ts hold here too.
 */
import type { Clock } from "../clock.js";
import type { Catalog } from "./catalog.js";
import type { Item, Peeked, Priority, QueueCounts, QueueSettings } from "./queues.js";
import type { Store } from "./store.js";

/** One bus's connection to its database. */
export interface StoreConnection {
  readonly store: Store;
  readonly shelf: Shelf;
  /** The database's time, which the shelf goes by. */
  readonly clock: Clock;
  /** As `Connection.close`. */
  close(signal: AbortSignal): Promise<void>;
}

/**
 * Holds, for a broker with only plain queues, the items that need more: an id, a due time or a
 * lease. The broker then carries only the item's ticket.
 *
 *   waiting ── take ──▶ sending ── markSent ──▶ sent ── claim ──▶ leased ── settle ──▶ gone
 *                        ▲   └────────────────── claim ──────────────▲│
 *                        └─────── take, once it is due again ─────────┘
 *
 * Each call is atomic. A ticket is a uuid. Every `take` gives an item a new one, which fences out
 * whoever held the old.
 */
export interface Shelf extends Catalog<QueueSettings> {
  /**
   * Stores items in order. False marks one whose id is known, also from earlier in the call. With
   * no room it stores none, and rejects with QueueFullError.
   */
  put(queue: string, items: readonly Shelved[]): Promise<boolean[]>;
  knows(queue: string, ids: readonly string[]): Promise<boolean[]>;
  /**
   * Makes items that are due, in any state but sent, "sending" and due at `until`. They come by due
   * time, and then oldest first. `next` is the earliest due time of those that are left.
   */
  take(
    queue: string,
    max: number,
    until: number,
  ): Promise<{ tickets: Ticket[]; next: number | undefined }>;
  /** Passes over an item that is not "sending". */
  markSent(queue: string, tickets: readonly string[]): Promise<void>;
  /** Makes every sent item waiting and due, because the broker has lost their tickets. */
  recall(queue: string): Promise<void>;
  /** Leases each item that is sending or sent, until `due`, and counts a delivery. */
  claim(queue: string, tickets: readonly string[], due: number): Promise<(Claimed | undefined)[]>;
  /** Gives leased items a new due time. False marks a ticket that has no leased item. */
  renew(queue: string, tickets: readonly string[], due: number): Promise<boolean[]>;
  /**
   * Removes leased items. A `next` waits in the place of one, as the newest item, with no
   * deliveries, and due now unless it says otherwise. False is as in `renew`.
   */
  settle(
    queue: string,
    settlements: readonly { ticket: string; next?: Omit<Item, "id"> | undefined }[],
  ): Promise<boolean[]>;
  /**
   * Sent items are counted apart, since the broker counts their tickets too. Ready are those that are
   * sending or due. Of the rest, the leased are active and the waiting are delayed.
   */
  count(queue: string): Promise<QueueCounts & { readonly sent: number }>;
  /** As `Queues.peek`: all but those that wait and are not due. */
  peek(queue: string, page: { after: number; limit: number }): Promise<Peeked[]>;
}

/** What the broker carries in place of a shelved item. */
export interface Ticket {
  readonly ticket: string;
  readonly priority: Priority;
}

/** An item on its way to the shelf. */
export interface Shelved extends Ticket {
  readonly body: Uint8Array;
  /** A leased item has had one delivery, and the others none. */
  readonly state: "waiting" | "sending" | "leased";
  readonly due: number;
  /** As `Item.id`. */
  readonly id?: string | undefined;
  /** How long the id is remembered, in place of the queue's `dedupeWindow`. */
  readonly remember?: number | undefined;
}

/** A shelved item that has just been leased. */
export interface Claimed {
  readonly body: Uint8Array;
  readonly deliveries: number;
}
