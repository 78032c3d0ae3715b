/** One supplier, as a process of its own. Any message asks for its bookings, and ends it. */
import { once } from "node:events";
import { createBus } from "longship";
import { natsTransport } from "longship/nats";
import { z } from "zod";
import { openSupplier } from "./suppliers.js";

const [servers, name] = z
  .tuple([z.string(), z.enum(["flight", "hotel"])])
  .parse(process.argv.slice(2));
await using bus = await createBus({ transport: natsTransport({ servers }), name });
bus.on("error", (error) => console.log(`${name}: ${error.message}`));
const bookings = await openSupplier(bus, name);
process.send?.("ready");
await Promise.race([once(process, "message"), once(process, "disconnect")]);
console.log(`${name} bookings: ${[...bookings.values()].join(", ")}`);
if (process.connected) process.disconnect();
