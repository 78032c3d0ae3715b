import type { Appended, Item, Lease, LeaseRequest, QueueCounts, Settlement } from "../../ports.js";
import type { TaskHead } from "../record.js";

/**
 * Whether a lease is the one to run its task. A "duplicate" is to be acked. One that is
 * "held-elsewhere" is left alone: its other holder settles it, or dies and lets it come again.
 */
export type Confirmation = "confirmed" | "duplicate" | "held-elsewhere";

/** One delivery of a lease to this process. It is the same object from `confirm` to `beforeSettle`. */
export interface Holding {
  readonly lease: Lease;
}

export type TaskCounts = QueueCounts & { readonly blocked: number };

/**
 * One queue as its policy sees it, the same on every broker: it keeps order by key, applies
 * `maxLength`, and cancels by id. A broker that can track single items, as its connection says by
 * having `TrackedQueues`, does that itself: see native.ts. For any other, emulated/adapter.ts builds
 * it from plain queues and the Store.
 *
 * Appending and leasing create the queue. Until then it reads as empty. A method that may return
 * undefined in place of a promise does so when there is nothing to wait for.
 */
export interface QueueBackend {
  /** Creates the queue if it is missing. It must resolve before a worker's first lease. */
  ensure(): Promise<void>;
  /** Does the background work of a process that takes tasks, until `signal` aborts. */
  run(signal: AbortSignal): void;

  /**
   * Items with one key are stored in the order of the calls. `orderKey` and `name` may be any text.
   * `moreToCome` promises that another item with the same key follows at once.
   */
  append(item: Item, moreToCome?: boolean): Promise<Appended>;

  /** `asked` is when the request was sent, for a transport whose leases have no `since`. */
  lease(request: LeaseRequest): Promise<{ asked: number; leases: Lease[] }>;
  /** Must be asked before a leased task runs. Safe to repeat. */
  confirm(held: Holding, head: TaskHead): Promise<Confirmation> | undefined;
  /** For a task with a key: its place in that key's order, the same at every delivery and retry. */
  positionOf(lease: Lease, head: TaskHead): number | undefined;
  /** Whether the item has certainly never been leased before, even if the broker has crashed since. */
  isFirstDelivery(lease: Lease, head: TaskHead): boolean;
  renew(leases: readonly Lease[], duration: number): Promise<boolean[]>;
  /** Must be called before `settle`, and resolves with the `next` item to give it. Safe to repeat. */
  beforeSettle(held: Holding, next: Item | undefined): Promise<Item | undefined> | undefined;
  /** Whether `beforeSettle` has writes to make. */
  writesBeforeAck(held: Holding): boolean;
  settle(settlements: readonly Settlement[]): Promise<boolean[]>;

  /** Cancels the tasks with this id that were pushed no later than `at`. They stay until leased. */
  cancel(id: string, at: number): Promise<void>;
  isCancelled(head: TaskHead): boolean;
  /** Called once a cancelled task has left the queue. */
  forgetCancel(head: TaskHead): Promise<void>;

  count(): Promise<TaskCounts>;
  /** Counts only the tasks that are ready, which may take fewer round trips. */
  countReady(): Promise<number>;
  taken(): Promise<number | undefined>;
  /** Whether a new task with this key would have to wait for another. */
  isKeyBusy(key: string): Promise<boolean>;
  /** The stored tasks, some perhaps twice. It may miss delayed ones that have no key. */
  scan(): AsyncIterable<Uint8Array>;
  destroy(): Promise<void>;
}
