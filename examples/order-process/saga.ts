import { correlate, defineSaga } from "longship";
import { packed, paid, placed, readyToShip, withdrawn } from "./events.js";

export interface Stock {
  hold(key: string, order: string): Promise<void>;
  /** Succeeds also if nothing is held under the key. */
  release(key: string): Promise<void>;
}

const byOrder = ({ order }: { order: string }) => order;
const onOrders = { topic: "orders" };

/** A state machine: an order ships once it is packed and paid in full, in whichever order. */
export function orderProcess(stock: Stock) {
  return defineSaga({
    name: "order",
    input: placed.schema,
    startedBy: correlate(placed, byOrder, onOrders),
    receives: [paid, packed, withdrawn].map((event) => correlate(event, byOrder, onOrders)),
    deadline: "14d",
    async run(saga, { order, cents }) {
      await saga.step("hold", {
        do: ({ key }) => stock.hold(key, order),
        undo: ({ key }) => stock.release(key),
      });

      const state = { due: cents, packed: false };
      for (let turn = 1; state.due > 0 || !state.packed; turn++) {
        saga.setState(state);
        const event = await saga.waitFor(`event ${turn}`, [paid, packed, withdrawn]);
        if (event.type === "order.withdrawn") throw new Error("The customer withdrew the order.");
        if (event.type === "order.paid") state.due -= event.data.cents;
        else state.packed = true;
      }

      await saga.pointOfNoReturn();
      await saga.publish("ship", readyToShip, { order });
    },
  });
}
