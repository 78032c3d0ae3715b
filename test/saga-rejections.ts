/** Two runs whose helpers fail before they are awaited, perhaps beside a rejection that is not theirs. */
import { createBus, defineSaga, openSaga, PermanentError } from "longship";
import { memoryTransport } from "longship/memory";

const mode = process.argv[2];
if (mode.includes("listener")) {
  process.on("unhandledRejection", ({ message }) => console.log("heard", message));
}

async function bookCar(saga, order) {
  const { length } = order.drivers;
  await saga.step("car", () => {
    if (mode.includes("stray")) Promise.reject(new Error("a stray rejection"));
    throw new PermanentError(`no car for ${length}`);
  });
}

await using bus = await createBus({ transport: memoryTransport() });
bus.on("error", () => undefined);
const trip = defineSaga({
  name: "trip",
  async run(saga, order) {
    await saga.step("flight", () => 1);
    const car = bookCar(saga, order);
    await saga.sleep("hotel", 100);
    await car;
  },
});
const trips = openSaga(bus, trip);
await trips.work();
const ends = [];
for (const order of [{ drivers: [] }, {}]) {
  ends.push(await (await trips.start(order)).result().catch(({ status }) => status));
}
console.log(ends.join(" "));
