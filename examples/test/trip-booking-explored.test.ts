import { openSaga } from "longship";
import { createTestBus, exploreSaga } from "longship/testing";
import { expect, test, vi } from "vitest";
import { approved, rejected, suppliers } from "../trip-booking/contracts.js";
import { tripBooking } from "../trip-booking/saga.js";
import { openSupplier } from "../trip-booking/suppliers.js";

// An exploration is hundreds of runs.
vi.setConfig({ testTimeout: 600_000 });

const trip = { city: "Bergen", nights: 2 };

async function fakes(bus) {
  const charges = new Map();
  return {
    flights: await openSupplier(bus, "flight"),
    rooms: await openSupplier(bus, "hotel"),
    charges,
    payments: {
      charge: async (key, cents) => void charges.set(key, cents),
      refund: async (key) => void charges.delete(key),
    },
  };
}

test("a trip that nobody approves within two days is cancelled at both suppliers", async () => {
  await using bus = await createTestBus();
  const { flights, rooms, payments } = await fakes(bus);
  const trips = openSaga(bus, tripBooking(payments));
  await trips.work();
  const run = await trips.start(trip);

  await bus.clock.advance("47h");
  expect(await run.describe()).toMatchObject({ status: "waiting", state: { toApprove: 42_000 } });
  await bus.clock.advance("1h");
  expect((await run.describe()).status).toBe("compensated");
  const [booking] = bus.pushed(suppliers.hotel.book);
  expect(bus.pushed(suppliers.hotel.cancel)).toMatchObject([{ data: { key: booking.id } }]);
  expect([flights.size, rooms.size]).toEqual([0, 0]);
});

test("whatever goes wrong, a trip is booked and paid in full or not at all", async () => {
  const { completed, compensated } = await exploreSaga({
    fakes,
    saga: ({ payments }) => tripBooking(payments),
    input: trip,
    events: [
      { event: approved, data: { by: "finance" } },
      { event: rejected, data: { reason: "over budget" } },
    ],
    invariants: {
      "flight, room and charge go together": ({ flights, rooms, charges }, { status }) =>
        [flights, rooms, charges].every(({ size }) => size === (status === "completed" ? 1 : 0)),
      "the charge is the price of both": ({ charges }) =>
        [...charges.values()].every((cents) => cents === 42_000),
    },
  });
  expect(Math.min(completed, compensated)).toBeGreaterThan(0);
});
