import { type MessageBus, PermanentError } from "longship";
import { suppliers } from "./contracts.js";

/** Starts a supplier's workers. Gives its bookings: the city, by the booking's key. */
export async function openSupplier(bus: MessageBus, name: keyof typeof suppliers) {
  const bookings = new Map<string, string>();
  const cancelled = new Set<string>();
  await bus.queue(suppliers[name].book).work(({ id, data: { city, nights } }) => {
    if (name === "hotel" && city === "Svalbard") throw new PermanentError("no rooms are left");
    // A slow booking can come in after its own cancellation.
    if (!cancelled.has(id)) bookings.set(id, city);
    return { reference: `${name}-${city}`, cents: name === "hotel" ? nights * 9000 : 24_000 };
  });
  await bus.queue(suppliers[name].cancel).work(({ data: { key } }) => {
    cancelled.add(key);
    bookings.delete(key);
  });
  return bookings;
}
