/** One worker process. Its arguments are the address of the broker, and whether to compress. */
import { createBus, objectOffload, openSaga } from "longship";
import { reportFaults } from "./faults.js";
import { remoteServices } from "./remote-services.js";
import { orderSaga } from "./saga.js";
import { transportFor } from "./transport.js";

const [url = "", gzip] = process.argv.slice(2);
const bus = await createBus({
  transport: transportFor(url),
  name: `order worker ${process.pid}`,
  largePayloads: objectOffload({ gzip: gzip === "true" }),
});
reportFaults(bus);

// The lease is how long the runs of a dead worker wait before another takes them over.
await openSaga(bus, orderSaga(remoteServices())).work({ concurrency: 4, lease: "5s" });

const close = () => void bus.close({ grace: "1s" });
process.once("SIGTERM", close).once("disconnect", close);
// From here on only the bus keeps this process alive.
process.channel?.unref();
if (process.connected) process.send?.("ready");
else close();
