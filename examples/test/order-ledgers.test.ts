import { createBus, objectOffload, openSaga, PermanentError } from "longship";
import { memoryTransport } from "longship/memory";
import { expect, test } from "vitest";
import { fulfil } from "../orders/fulfil.js";
import { report } from "../orders/report.js";
import { orderSaga } from "../orders/saga.js";
import { FakeServices } from "../orders/services.js";

const items = [{ sku: "oar", quantity: 2, cents: 4900 }];
const orders = [
  { id: "good", card: "4242", city: "Oslo", country: "NO", items },
  { id: "flaky", card: "0119", city: "Oslo", country: "NO", items },
  { id: "far", card: "4242", city: "McMurdo", country: "AQ", items },
];

async function reportWith(faultsOf) {
  const services = new FakeServices();
  const methods = ["reserve", "release", "charge", "refund", "ship", "recall"];
  const sound = Object.fromEntries(methods.map((name) => [name, services[name].bind(services)]));
  const used = { ...sound, ...faultsOf(services) };
  const bus = await createBus({ transport: memoryTransport(), largePayloads: objectOffload() });
  bus.on("error", () => undefined);
  try {
    await openSaga(bus, orderSaga(used)).work();
    return report(await fulfil(bus, used, orders), services);
  } finally {
    await bus.close();
  }
}

test("the ledgers balance when the services keep their word", async () => {
  const { ok, text } = await reportWith(() => ({}));
  expect(text).toContain("294.00 charged, 98.00 refunded, 196.00 owed");
  expect(ok).toBe(true);
});

test.each([
  ["stock that is not released", () => ({ release() {} }), /Stock +NOT BALANCED.*see far/],
  ["a refund that is not made", () => ({ refund() {} }), /Payments +NOT BALANCED.*see far/],
  [
    "a retry that charges again",
    (real) => {
      const keys = new Set();
      const fresh = (key) => (keys.has(key) ? `${key}-again` : (keys.add(key), key));
      return { charge: (key, order) => real.charge(fresh(key), order) };
    },
    /Payments +NOT BALANCED.*see flaky/,
  ],
  [
    "a slip that arrives cut short",
    (real) => ({ ship: (key, order, slip) => real.ship(key, order, slip.subarray(1)) }),
    /Shipments +NOT BALANCED.*see flaky, good/,
  ],
  [
    "a run whose undo fails",
    () => ({ refund: () => Promise.reject(new PermanentError("no refunds")) }),
    /Stuck +1/,
  ],
])("the report fails on %s", async (_, faults, line) => {
  const { ok, text } = await reportWith(faults);
  expect(text).toMatch(line);
  expect(ok).toBe(false);
});

test("a call that comes after its undo takes no effect", async () => {
  const services = new FakeServices();
  await services.refund("key");
  await expect(services.charge("key", orders[0])).rejects.toThrow(PermanentError);
  expect(services.chargedCents).toBe(0);
});
