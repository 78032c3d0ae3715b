export { type MemoryOptions, memoryTransport } from "./transport.js";
