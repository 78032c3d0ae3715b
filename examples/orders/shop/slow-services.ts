import { setTimeout as sleep } from "node:timers/promises";
import type { Order } from "../order.js";
import { FakeServices } from "../services.js";

/** As many as an undo has, so the run is stuck, and resuming it works. */
const REFUSED_REFUNDS = 3;

export const aMoment = (most: number) => sleep(most * (0.3 + 0.7 * Math.random()));

/** The services take their time, and refunds to the flaky card fail for a while. */
export class SlowServices extends FakeServices {
  private readonly refusals = new Map<string, number>();

  override async reserve(key: string, order: Order): Promise<void> {
    await aMoment(60);
    return super.reserve(key, order);
  }

  override async charge(key: string, order: Order): Promise<string> {
    await aMoment(300);
    if (order.card.endsWith("0119")) this.refusals.set(key, REFUSED_REFUNDS);
    return super.charge(key, order);
  }

  override async refund(key: string): Promise<void> {
    await aMoment(300);
    const left = this.refusals.get(key) ?? 0;
    if (left === 0) return super.refund(key);
    this.refusals.set(key, left - 1);
    throw new Error("the payment gateway answered 503 Service Unavailable");
  }

  override async ship(key: string, order: Order, slip: Uint8Array): Promise<string> {
    await aMoment(200);
    return super.ship(key, order, slip);
  }
}
