/**
 * Books a flight and a hotel at once, each on another team's worker, and then waits for an approval.
 * Of four trips, one is approved, one rejected, one never answered, and one finds no room.
 *
 *   npm run example examples/trip-booking/main.ts
 */
import { fork } from "node:child_process";
import { once } from "node:events";
import { startDemoNats } from "@longship/servers";
import { createBus, openSaga, type Run, SagaFailedError } from "longship";
import { natsTransport } from "longship/nats";
import { approved, rejected } from "./contracts.js";
import { tripBooking } from "./saga.js";

await using server = await startDemoNats();
const suppliers = ["flight", "hotel"].map((name) =>
  fork(new URL("supplier-process.ts", import.meta.url), [server.url, name]),
);
await Promise.all(suppliers.map((supplier) => once(supplier, "message")));

const charges = new Map<string, number>();
const payments = {
  charge: (key: string, cents: number) => Promise.resolve(void charges.set(key, cents)),
  refund: (key: string) => Promise.resolve(void charges.delete(key)),
};

await using bus = await createBus({ transport: natsTransport({ servers: server.url }) });
const trips = openSaga(bus, tripBooking(payments, "1s"));
await trips.work();

async function report(run: Run): Promise<void> {
  try {
    console.log(`${run.id}: booked ${JSON.stringify(await run.result())}`);
  } catch (error) {
    if (!(error instanceof SagaFailedError)) throw error;
    const { steps, error: cause } = await run.describe();
    const undone = steps.filter(({ undo }) => undo).map(({ name }) => name);
    console.log(`${run.id}: undid ${undone.sort().join(" and ")}. ${cause?.message ?? ""}`);
  }
}

// An answer may come before the run waits for it, or even starts.
await trips.get("Bergen").signal(approved, { by: "finance" });
await trips.get("Tromsø").signal(rejected, { reason: "over budget" });
for (const city of ["Bergen", "Tromsø", "Oslo", "Svalbard"]) {
  await report(await trips.start({ city, nights: 2 }, { id: city }));
}

console.log(`charged: ${[...charges.values()].join(", ")}`);
for (const supplier of suppliers) {
  supplier.send("report");
  await once(supplier, "exit");
}
