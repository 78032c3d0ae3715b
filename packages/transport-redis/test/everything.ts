import type { Transport } from "@longship/bus-core/transport";
import { defineSaga, openBucket, openSaga } from "longship";
import { expect } from "vitest";
import { EMPTY, openBus, until } from "./harness.js";

export const doubling = defineSaga({
  name: "doubling",
  async run(saga, input: number) {
    const doubled = await saga.step("double", { do: () => input * 2 });
    await saga.sleep("rest", 10);
    return saga.step("give", { do: () => doubled });
  },
});

/** Uses messages, tasks, dead letters, topics, sagas and objects once each. */
export async function useEverything(transport: Transport): Promise<void> {
  const bus = await openBus(transport, { name: "everything" });
  const subscription = await bus.queueSubscribe("echo.*", "pool", ({ data }) => data);
  await bus.publish("echo.this", 1);
  expect((await bus.request("echo.this", 2)).data).toBe(2);
  await subscription.unsubscribe();

  const queue = bus.queue("jobs", { attempts: 2, backoff: { initial: 10 } });
  await queue.push("pulled");
  const pulled = await queue.pull();
  await pulled.extend();
  await pulled.ack();
  const worker = await queue.work(({ data }) => data ?? Promise.reject(new Error("planned")));
  expect(await queue.call("x".repeat(5000), { id: "one", key: "k" })).toHaveLength(5000);
  await queue.push(null, { id: "doomed" });
  await until(async () => expect(await queue.stats()).toEqual({ ...EMPTY, dead: 1 }));
  expect(await queue.taken()).toBe(4);
  await worker.close();
  await queue.destroy();

  const events = [];
  await bus.topic("orders").consume("group", ({ data }) => void events.push(data));
  await bus.topic("orders").publish("event");
  await until(() => expect(events).toEqual(["event"]));

  const saga = openSaga(bus, doubling);
  await saga.work();
  expect(await (await saga.start(21)).result()).toBe(42);

  const files = await openBucket(bus, "files");
  await files.put("big", new Uint8Array(3_000_000));
  expect(await files.getBytes("big")).toHaveLength(3_000_000);

  await bus.close();
  expect(bus.errors.filter(({ message }) => message !== "planned")).toEqual([]);
}
