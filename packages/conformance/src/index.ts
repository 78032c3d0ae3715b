export { runConformanceChild } from "./child-process.js";
export { inProcessBroker } from "./in-process-broker.js";
export type { Broker, BrokerRoute, TransportTarget } from "./target.js";
export { type TestRunner, testTransport } from "./test-transport.js";
