/** A warehouse, a payment provider and a carrier. They know nothing of the broker. */
import { PermanentError } from "longship";
import { Ledger } from "./ledger.js";
import { type Order, totalOf } from "./order.js";
import { digestOf } from "./packing-slip.js";

export interface Services {
  reserve(key: string, order: Order): Promise<void>;
  release(key: string): Promise<void>;
  /** Gives the receipt. */
  charge(key: string, order: Order): Promise<string>;
  refund(key: string): Promise<void>;
  /** Gives the tracking number. */
  ship(key: string, order: Order, slip: Uint8Array): Promise<string>;
  recall(key: string): Promise<void>;
}

/** Of every sku, whatever its name. */
export const OPENING_STOCK = 1000;
const DECLINED_CARD = "0002";
/** Charging this card works, but the first answer is lost. */
const FLAKY_CARD = "0119";
const UNSERVED_COUNTRY = "AQ";

/* eslint-disable @typescript-eslint/require-await -- as real services do, these reject, never throw */
export class FakeServices implements Services {
  readonly reservations = new Ledger<{ order: string; items: Order["items"] }>();
  readonly charges = new Ledger<{ order: string; cents: number }>();
  readonly shipments = new Ledger<{ order: string; slipDigest: string }>();
  /** What is on the shelf, for each sku that has been asked for. */
  readonly stock = new Map<string, number>();
  chargedCents = 0;
  refundedCents = 0;

  async reserve(key: string, { id, items }: Order): Promise<void> {
    this.reservations.record(key, () => {
      this.move(items, -1);
      const short = items.find(({ sku }) => this.onShelf(sku) < 0);
      if (!short) return { order: id, items };
      this.move(items, 1);
      throw new PermanentError("out of stock");
    });
  }

  async release(key: string): Promise<void> {
    this.move(this.reservations.reverse(key)?.items ?? [], 1);
  }

  async charge(key: string, order: Order): Promise<string> {
    const first = !this.charges.has(key);
    this.charges.record(key, () => {
      if (order.card.endsWith(DECLINED_CARD)) throw new PermanentError("card declined");
      this.chargedCents += totalOf(order);
      return { order: order.id, cents: totalOf(order) };
    });
    if (first && order.card.endsWith(FLAKY_CARD)) throw new Error("the gateway hung up");
    return `receipt-${order.id}`;
  }

  async refund(key: string): Promise<void> {
    this.refundedCents += this.charges.reverse(key)?.cents ?? 0;
  }

  async ship(key: string, order: Order, slip: Uint8Array): Promise<string> {
    this.shipments.record(key, () => {
      if (order.country === UNSERVED_COUNTRY) throw new PermanentError("no carrier goes there");
      return { order: order.id, slipDigest: digestOf(slip) };
    });
    return `parcel-${order.id}`;
  }

  async recall(key: string): Promise<void> {
    this.shipments.reverse(key);
  }

  private onShelf(sku: string): number {
    return this.stock.get(sku) ?? OPENING_STOCK;
  }

  private move(items: Order["items"], sign: number): void {
    for (const { sku, quantity } of items) this.stock.set(sku, this.onShelf(sku) + sign * quantity);
  }
}
