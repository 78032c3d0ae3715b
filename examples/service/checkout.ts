import { onSaga } from "longship/service";
import { Order, orderPaid } from "./contracts.js";
import { payments, prices, warehouse } from "./dependencies.js";

export const checkout = onSaga({
  name: "checkout",
  description: "Reserves and charges an order. A declined card releases the goods.",
  input: Order,
  use: { prices, warehouse, payments },
  sends: [orderPaid],
  concurrency: 50,
  async run(saga, { id, email, sku, quantity }, { prices, warehouse, payments }) {
    const cents = await saga.step("price", () => prices[sku] * quantity);
    await saga.step("reserve", {
      do: () => warehouse.reserve(id),
      undo: () => warehouse.release(id),
    });
    await saga.step("charge", {
      do: ({ key }) => payments.charge(id, cents, key),
      undo: ({ key }) => payments.refund(key),
    });
    await saga.publish("announce", orderPaid, { id, email, cents, at: saga.now() });
    return { id, cents };
  },
});
