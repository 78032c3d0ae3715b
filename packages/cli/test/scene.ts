/** A service with something wrong in each of its parts. */
import { defineSaga, openSaga, PermanentError } from "longship";
import { vi } from "vitest";
import { z } from "zod";

export const until = (look) => vi.waitUntil(look, { timeout: 30_000, interval: 20 });

export const untilStatus = (run, status) =>
  until(async () => (await run.describe()).status === status);

/** An order to "AQ" is refused, and its refund fails until `bank.up` is set. Others await approval. */
export async function serveCheckout(bus) {
  const bank = { up: false };
  const saga = defineSaga({
    name: "checkout",
    version: 3,
    input: z.object({ country: z.string() }),
    steps: { attempts: 2, backoff: { initial: 5 } },
    async run(saga, { country }) {
      await saga.step("reserve", { do: () => 1, undo: () => 1 });
      await saga.step("charge", {
        do: () => 1,
        undo() {
          if (!bank.up) throw new Error("the bank is down");
        },
      });
      await saga.step("ship", () => {
        if (country === "AQ") throw new PermanentError("no ship sails there");
      });
      return country === "NO" ? saga.waitFor("approval", "approved", { timeout: "2d" }) : country;
    },
  });
  const runs = openSaga(bus, saga);
  await runs.work();
  return { runs, bank };
}

/** Makes a dead letter of each task, with its `error` as the message. */
export async function kill(queue, tasks) {
  for (const { id, data, error } of tasks) {
    await queue.push(data, { id });
    await (await queue.pull()).fail(new PermanentError(error));
  }
}

export async function drain(queue) {
  const tasks = [];
  for (let left = await queue.len(); left > 0; left--) {
    const task = await queue.pull();
    tasks.push(task);
    await task.ack();
  }
  return tasks;
}
