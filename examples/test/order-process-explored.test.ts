import { openSaga } from "longship";
import { createTestBus, exploreSaga } from "longship/testing";
import { expect, test, vi } from "vitest";
import { packed, paid, placed, readyToShip, withdrawn } from "../order-process/events.js";
import { orderProcess } from "../order-process/saga.js";

// An exploration is hundreds of runs.
vi.setConfig({ testTimeout: 600_000 });

class FakeStock {
  held = new Set();
  hold = async (key) => void this.held.add(key);
  release = async (key) => void this.held.delete(key);
}

test("an order that is paid only in part gives up its stock after 14 days", async () => {
  await using bus = await createTestBus();
  const stock = new FakeStock();
  await openSaga(bus, orderProcess(stock)).work();
  const orders = bus.topic("orders");
  await orders.publish({ order: "A", cents: 5000 }, { type: placed });
  await orders.publish({ order: "A", cents: 2000 }, { type: paid });
  await orders.publish({ order: "A" }, { type: packed });

  await bus.clock.advance("13d");
  expect(stock.held.size).toBe(1);
  await bus.clock.advance("1d");
  expect(stock.held.size).toBe(0);
  expect(bus.published(readyToShip)).toEqual([]);
});

test("whatever goes wrong, an order ships once with its stock held, or does neither", async () => {
  const { completed, compensated } = await exploreSaga({
    fakes: () => new FakeStock(),
    saga: orderProcess,
    id: "A",
    input: { order: "A", cents: 5000 },
    events: [
      { event: paid, data: { order: "A", cents: 2000 } },
      { event: paid, data: { order: "A", cents: 3000 } },
      { event: packed, data: { order: "A" } },
      { event: withdrawn, data: { order: "A" } },
    ],
    invariants: {
      "stock is held for what ships": ({ held }, { bus }) =>
        held.size === bus.published(readyToShip).length,
      "only a completed order ships": (_, { bus, status }) =>
        bus.published(readyToShip).length === (status === "completed" ? 1 : 0),
    },
  });
  expect(Math.min(completed, compensated)).toBeGreaterThan(0);
});
