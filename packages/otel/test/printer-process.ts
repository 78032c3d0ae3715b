// A worker in a process of its own, which gives its spans to whoever asks.
import { createBus } from "longship";
import { natsTransport } from "longship/nats";
import { openTelemetry } from "longship/otel";
import { startTracing } from "./sdk.js";

const spans = startTracing();
const transport = natsTransport({ servers: process.argv[2] });
const bus = await createBus({ transport, middleware: [openTelemetry()] });
await bus.queue("print").work(() => "printed");
process.on("message", () => process.send(spans()));
process.on("disconnect", () => void bus.close());
