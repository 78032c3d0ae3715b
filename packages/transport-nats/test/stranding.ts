import { expect } from "vitest";
import { bytes, finish, gather, newQueue, numbered } from "./harness.js";

/** Sends a normal item right behind a high one, so that it meets a pull which the hint disturbs. */
export async function expectNoneStranded(producer, worker): Promise<void> {
  const queue = await newQueue(producer);
  const push = (priority) => producer.queues.append(queue, [{ body: bytes(""), priority }]);
  for (const round of numbered(60)) {
    const gathering = gather(worker, queue, 2, { duration: 20_000 });
    // These take as long as the worker does to poll the other lanes and begin its wait.
    for (let trips = 0; trips < 4; trips++) await producer.queues.count(queue);
    await push("high");
    await push("normal");
    const leases = await gathering;
    expect(
      leases.map(({ deliveries }) => deliveries),
      round,
    ).toEqual([1, 1]);
    await finish(worker, queue, leases);
  }
}
