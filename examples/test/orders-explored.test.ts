import { objectOffload, openSaga } from "longship";
import { createTestBus, exploreSaga } from "longship/testing";
import { expect, test, vi } from "vitest";
import { audit } from "../orders/audit.js";
import { orderSaga } from "../orders/saga.js";
import { FakeServices } from "../orders/services.js";

// An exploration is hundreds of runs.
vi.setConfig({ testTimeout: 600_000 });

const order = {
  id: "7",
  card: "4242 4242",
  city: "Bergen",
  country: "NO",
  items: [{ sku: "oar", quantity: 2, cents: 4900 }],
};

test("a charge whose answer is lost is retried after its backoff, and taken once", async () => {
  await using bus = await createTestBus({ largePayloads: objectOffload() });
  bus.expectError("the gateway hung up");
  const services = new FakeServices();
  const orders = openSaga(bus, orderSaga(services));
  await orders.work();
  const run = await orders.start({ ...order, card: "4000 0119" });

  await bus.clock.advance(199);
  expect((await run.describe()).status).toBe("waiting");
  await bus.clock.advance(1);
  expect(await run.result()).toEqual({ receipt: "receipt-7", tracking: "parcel-7" });
  expect(services.chargedCents).toBe(9800);
});

// Each run renders, stores and hashes a packing slip of 3.7 MiB.
test("whatever goes wrong, the ledgers balance", async () => {
  const { completed, compensated } = await exploreSaga({
    fakes: () => new FakeServices(),
    saga: orderSaga,
    input: order,
    invariants: {
      "the ledgers balance": (services, { status }) =>
        audit(status === "completed" ? [order] : [], services).balanced,
    },
    maxCombinations: 20,
    bus: { largePayloads: objectOffload() },
  });
  expect(Math.min(completed, compensated)).toBeGreaterThan(0);
});
