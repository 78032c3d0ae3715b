/**
 * What a broker adds to `Queues` if it can track single items. In a tracked queue, `append` honours
 * `Item.orderKey` and `Item.name`, and each change of state below is atomic:
 *
 *   append ──▶ blocked ──▶ delayed ──▶ ready ──▶ active ──▶ removed
 *                            ▲           ▲         │
 *                            └───────────┴─────────┘ settled with a `next` item, or the lease ends
 *
 * An item skips `blocked` unless an older one has its key, and `delayed` unless it is not yet due.
 * Removing the oldest item of a key unblocks the next in the same step.
 *
 * The work is divided so. What decides which item may be leased is a field of `Item`, which the
 * broker honours. What changes a waiting item is a `get` and then a `replace` or `remove`, which fail
 * if the item has changed in between. The broker never reads a body, and holds no policy.
 */
import type { Item } from "./queues.js";

/** Finds and changes the items of tracked queues. In any other queue it finds nothing. */
export interface TrackedQueues {
  /**
   * Whether the queue was created with `QueueSettings.tracked`. To any other queue, an append with a
   * key or name rejects with NotFoundError, since it must be meant for an earlier queue of that name.
   */
  isTracked(queue: string): Promise<boolean>;
  /** The items with this name, oldest first. Its cost does not grow with the queue. */
  get(queue: string, name: string): Promise<NamedItem[]>;
  /**
   * A page of the items that `Queues.peek` does not show, with or without a name. It may be shorter
   * than `limit`, and only an empty page marks the end.
   */
  list(queue: string, page: ListRequest): Promise<ListedItem[]>;
  /**
   * Changes a waiting item, which keeps its place in its key's order. False if the item is active, or
   * has been changed or removed since `get` returned it.
   */
  replace(queue: string, item: NamedItem, change: ItemChange): Promise<boolean>;
  /** Removes a waiting item. False as for `replace`. Its `Item.id` stays known. */
  remove(queue: string, item: NamedItem): Promise<boolean>;
  /** For each key, whether the queue holds an item with it. */
  hasKeys(queue: string, keys: readonly string[]): Promise<boolean[]>;
}

/** Where an item is. An item is waiting in every state but "active". */
export type ItemState = "blocked" | "delayed" | "ready" | "active";

/** An item as `TrackedQueues.get` found it. */
export interface NamedItem {
  readonly name: string;
  /** Grows with each append to the queue, and stays the same for as long as the item is stored. */
  readonly position: number;
  /** Changes with each `replace`, and each settlement with a `next` item. */
  readonly version: number;
  readonly state: ItemState;
  readonly body: Uint8Array;
}

/** For `TrackedQueues.replace`. Without `due`, the item keeps its due time and its place. */
export type ItemChange = Pick<Item, "body" | "due">;

/** For `TrackedQueues.list`. */
export interface ListRequest {
  readonly state: "blocked" | "delayed";
  /** The `cursor` of the last item of the page before, even if that item is gone. */
  readonly after?: string | undefined;
  readonly limit: number;
}

/** An item with its place in a list, to page by. */
export interface ListedItem {
  readonly cursor: string;
  readonly body: Uint8Array;
}
