export * from "./conformance/index.js";
export { createTestBus, type TestBus } from "./bus/test-bus.js";
export { type ClockOptions, createTestClock, type TestClock } from "./clock/virtual-clock.js";
