import type { Transport } from "@longship/bus-core/transport";
import { expect, onTestFinished } from "vitest";
import { EMPTY, openBus, range, until } from "./harness.js";

/** Keeps pushing to several queues, which another bus works on. */
export async function startLoad(transport: Transport) {
  const [producer, worker] = [await openBus(transport), await openBus(transport)];
  const names = range(6).map((n) => `jobs-${n}`);
  const stored: number[] = [];
  const ran: number[] = [];
  const refusals: Error[] = [];
  let next = 0;
  let pushing = true;
  onTestFinished(() => void (pushing = false));
  await worker.queueSubscribe("ask", "pool", () => "here");
  for (const name of names) {
    const queue = worker.queue(name, { lease: "5s", attempts: Infinity });
    await queue.work(({ data }) => void ran.push(data), { concurrency: 10 });
  }
  const pushers = names.map(async (name) => {
    while (pushing) {
      const n = next++;
      await producer
        .queue(name)
        .push(n)
        .then(
          () => stored.push(n),
          (error) => refusals.push(error),
        );
    }
  });
  return {
    stored,
    ran,
    refusals,
    errors: () => [...producer.errors, ...worker.errors],
    /** Waits until 300 tasks that are pushed from now on have run, and a request is answered. */
    async flows() {
      const from = next;
      await until(() => expect(ran.filter((n) => n >= from).length).toBeGreaterThan(300));
      await until(async () => expect((await producer.request("ask")).data).toBe("here"));
    },
    async finish() {
      pushing = false;
      await Promise.all(pushers);
      for (const name of names) {
        await until(async () => expect(await producer.queue(name).stats()).toEqual(EMPTY));
      }
    },
    neverRan(among = stored) {
      const seen = new Set(ran);
      return among.filter((n) => !seen.has(n));
    },
  };
}
