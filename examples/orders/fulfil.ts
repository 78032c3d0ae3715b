import { type MessageBus, openSaga, type RunStatus, SagaFailedError } from "longship";
import type { Order } from "./order.js";
import { orderSaga } from "./saga.js";
import type { Services } from "./services.js";

const IN_FLIGHT = 32;

export interface Outcome {
  readonly order: Order;
  readonly status: RunStatus;
  /** Why it did not complete. */
  readonly reason?: string | undefined;
}

/** Starts a run for each order, and waits for them all. Workers do the rest, wherever they are. */
export async function fulfil(
  bus: MessageBus,
  services: Services,
  orders: readonly Order[],
  { signal, onEnd }: { signal?: AbortSignal | undefined; onEnd?: () => void } = {},
): Promise<Outcome[]> {
  const runs = openSaga(bus, orderSaga(services));

  async function outcomeOf(order: Order): Promise<Outcome> {
    // Each call gets its own signal, as one may have only a few listeners.
    const options = { signal: signal && AbortSignal.any([signal]) };
    const run = await runs.start(order, { id: order.id, ...options });
    try {
      await run.result(options);
      return { order, status: "completed" };
    } catch (thrown) {
      if (!(thrown instanceof SagaFailedError)) throw thrown;
      const { status, error } = await run.describe(options);
      return { order, status, reason: error?.message };
    }
  }

  const outcomes: Outcome[] = [];
  const waiting = orders.entries();
  async function lane(): Promise<void> {
    for (const [index, order] of waiting) {
      outcomes[index] = await outcomeOf(order);
      onEnd?.();
    }
  }
  await Promise.all(Array.from({ length: IN_FLIGHT }, lane));
  return outcomes;
}
