import { createBus } from "longship";
import { memoryTransport } from "longship/memory";
import { expect, test, vi } from "vitest";

test.each([1, 100])(
  "a worker of %i slots lets the event loop turn within a backlog",
  async (slots) => {
    await using bus = await createBus({ transport: memoryTransport() });
    const queue = bus.queue("q");
    await queue.pushMany(Array.from({ length: 2000 }, (_, data) => ({ data })));
    let [handled, inThisTurn, most] = [0, 0, 0];
    const handle = () => {
      if (inThisTurn++ === 0) setImmediate(() => (inThisTurn = 0));
      most = Math.max(most, inThisTurn);
      handled++;
    };
    await queue.work(handle, { concurrency: slots });
    await vi.waitUntil(() => handled === 2000, 60_000);
    expect(most).toBeLessThanOrEqual(slots * 4);
  },
);
