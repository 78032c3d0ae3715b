/** The worker that bench/sagas.ts measures. It needs `--expose-gc`, and a server's address. */
import { createBus, openSaga } from "longship";
import { natsTransport } from "longship/nats";
import { measureMemory } from "./measures.js";
import { stepping, waiting } from "./sagas-definitions.js";

const bus = await createBus({ transport: natsTransport({ servers: process.argv.slice(2) }) });
await openSaga(bus, stepping).work();
await openSaga(bus, waiting).work({ concurrency: 100 });
process.on("message", () => process.send?.(measureMemory()));
process.once("disconnect", () => void bus.close());
process.send?.("ready");
