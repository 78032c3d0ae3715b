import { memoryTransport } from "longship/memory";
import { runConformanceChild } from "longship/testing";

await runConformanceChild(async (servers) =>
  servers === "" ? memoryTransport() : (await import("longship/nats")).natsTransport({ servers }),
);
