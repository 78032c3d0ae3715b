/** `npm start -- --dashboard`: a shop that stays open, and the dashboard to watch it on. */
import { setTimeout as sleep } from "node:timers/promises";
import { createBus, objectOffload, openSaga, type Transport } from "longship";
import { startDashboard } from "longship/dashboard";
import { reportFaults } from "../faults.js";
import type { Order } from "../order.js";
import { openBackOffice } from "./back-office.js";
import { shopSaga } from "./saga.js";
import { SlowServices } from "./slow-services.js";

/** So that there is something to see at once. */
const OPENING_RUSH = 60;

/** Sends the orders round and round, about one a second, until Ctrl-C. */
export async function openShop(transport: Transport, orders: readonly Order[], port?: number) {
  const stop = new AbortController();
  for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => stop.abort());

  await using bus = await createBus({ transport, largePayloads: objectOffload({ gzip: true }) });
  reportFaults(bus);
  await using dashboard = await startDashboard(bus, { port, title: "Example shop" });
  const services = new SlowServices();
  const runs = openSaga(bus, shopSaga(services));
  await runs.work();
  const office = await openBackOffice(bus, runs, services);
  console.log(`Dashboard: ${dashboard.url}\nOrders keep coming until you press Ctrl-C.`);

  try {
    for (const [count, order] of roundAndRound(orders)) {
      await runs.start(order, { id: order.id, signal: stop.signal });
      await office.review(order);
      if (count >= Math.min(orders.length, OPENING_RUSH))
        await sleep(Math.random() * 2000, null, { signal: stop.signal });
    }
  } catch (error) {
    if (!stop.signal.aborted) throw error;
  }
  // Ctrl-C reaches the broker too, so there is no waiting for it.
  await bus.close({ grace: 0 });
}

function* roundAndRound(orders: readonly Order[]): Generator<[number, Order]> {
  for (let round = 1, count = 1; orders.length > 0; round++) {
    for (const order of orders) {
      yield [count++, round === 1 ? order : { ...order, id: `${order.id.slice(0, 190)}-${round}` }];
    }
  }
}
