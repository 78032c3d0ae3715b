import type { ItemState } from "@longship/bus-core/transport";

/** An item in a queue. A retry or a change updates this same object. */
export interface StoredItem {
  body: Uint8Array;
  /** Its priority: 0 for high, up to 2 for low. */
  rank: number;
  state: ItemState;
  /** Its place among the items in its state. It gets a new one each time that it is scheduled. */
  revision: number;
  deliveries: number;
  /** When it comes due, or while it is active when its lease ends. */
  until: number;
  heapIndex: number;
  readonly key: string | undefined;
  readonly name: string | undefined;
  readonly position: number;
  version: number;
}
