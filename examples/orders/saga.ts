import { defineSaga } from "longship";
import { Order } from "./order.js";
import { renderPackingSlip } from "./packing-slip.js";
import type { Services } from "./services.js";

/** If a step fails for good, the steps before it are undone, newest first. */
export function orderSaga(services: Services) {
  return defineSaga({
    name: "order",
    input: Order,
    async run(saga, order) {
      await saga.step("reserve", {
        do: ({ key }) => services.reserve(key, order),
        undo: ({ key }) => services.release(key),
      });
      const receipt = await saga.step("charge", {
        do: ({ key }) => services.charge(key, order),
        undo: ({ key }) => services.refund(key),
        backoff: { initial: "200ms" },
        timeout: "30s",
      });
      // This result is too large for the journal, so it travels through the object store.
      const slip = await saga.step("render", { do: () => renderPackingSlip(order) });
      const tracking = await saga.step("ship", {
        do: ({ key }) => services.ship(key, order, slip),
        undo: ({ key }) => services.recall(key),
      });
      return { receipt, tracking };
    },
  });
}
