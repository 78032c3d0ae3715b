import { type BusOptions, createBus, type MessageBus } from "@longship/bus-core";
import { memoryTransport } from "@longship/transport-memory";
import { createTestClock, type TestClock } from "../clock/virtual-clock.js";

export interface TestBus extends MessageBus {
  readonly clock: TestClock;
  /** Resolves when nothing is left to run at the present time. */
  idle(): Promise<void>;
}

/** A bus on a broker of its own in memory, with a clock that the test moves. */
export async function createTestBus(options?: Omit<BusOptions, "transport">): Promise<TestBus> {
  const clock = createTestClock();
  const bus = await createBus({ ...options, transport: memoryTransport({ clock }) });
  const closeBus = bus.close.bind(bus);
  const close: MessageBus["close"] = (options) => clock.until(closeBus(options));
  const idle = () => clock.idle();
  return Object.assign(bus, { clock, idle, close, [Symbol.asyncDispose]: () => close() });
}
