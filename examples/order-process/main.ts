/**
 * Orders that are driven by a topic's events alone. Nothing here calls `start` or `signal`.
 *
 *   npm run example examples/order-process/main.ts
 */
import { createBus, openSaga, SagaFailedError } from "longship";
import { memoryTransport } from "longship/memory";
import { packed, paid, placed, readyToShip, withdrawn } from "./events.js";
import { orderProcess } from "./saga.js";

const held = new Map<string, string>();
const stock = {
  hold: (key: string, order: string) => Promise.resolve(void held.set(key, order)),
  release: (key: string) => Promise.resolve(void held.delete(key)),
};

await using bus = await createBus({ transport: memoryTransport() });
const runs = openSaga(bus, orderProcess(stock));
await runs.work();
const orders = bus.topic("orders");

// Paid in two parts.
await orders.publish({ order: "A", cents: 5000 }, { type: placed });
await orders.publish({ order: "A", cents: 2000 }, { type: paid });
await orders.publish({ order: "A" }, { type: packed });
await orders.publish({ order: "A", cents: 3000 }, { type: paid });

// Its events overtake the order itself.
await orders.publish({ order: "B" }, { type: packed });
await orders.publish({ order: "B", cents: 700 }, { type: paid });
await orders.publish({ order: "B", cents: 700 }, { type: placed });

await orders.publish({ order: "C", cents: 900 }, { type: placed });
await orders.publish({ order: "C" }, { type: withdrawn });

for (const id of ["A", "B", "C"]) {
  const run = runs.get(id);
  await run.result().catch((error: unknown) => {
    if (!(error instanceof SagaFailedError)) throw error;
  });
  const { status, steps } = await run.describe();
  console.log(`${id}: ${status} after ${steps.map(({ name }) => name).join(", ")}`);
}
console.log(`stock is held for ${[...held.values()].sort().join(", ")}`);
console.log(`${(await bus.topic(readyToShip).stats()).events} orders are ready to ship`);
