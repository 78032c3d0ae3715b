import { defineEvent, defineSaga } from "longship";
import { Order, totalOf } from "../order.js";
import { orderSaga } from "../saga.js";
import type { Services } from "../services.js";

export const shipped = defineEvent("order.shipped", Order);

export function needsApproval(order: Order): boolean {
  return totalOf(order) >= 50_000;
}

/** The order saga, with an approval before it and an event after it. */
export function shopSaga(services: Services) {
  const fulfil = orderSaga(services).run;
  return defineSaga({
    name: "order",
    input: Order,
    retention: { runs: "1h" },
    async run(saga, order) {
      if (needsApproval(order)) await saga.waitFor("approval", "approved", { timeout: "10m" });
      const outcome = await fulfil(saga, order);
      await saga.publish("announce", shipped, order);
      return outcome;
    },
  });
}
