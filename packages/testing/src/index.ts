export * from "@longship/conformance";
export type * from "./bus/api.js";
export { createTestBus } from "./bus/test-bus.js";
export { type TestClockOptions, createTestClock, type TestClock } from "./clock/virtual-clock.js";
export type { Exploration, ExploreOptions, ExploredRun } from "./explorer/api.js";
export { exploreSaga } from "./explorer/explore.js";
export { ExplorationError } from "./explorer/report.js";
