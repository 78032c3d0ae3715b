export { type MemoryTransportOptions, memoryTransport } from "./transport.js";
