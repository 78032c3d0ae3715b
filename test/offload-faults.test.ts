import { createBus, LeaseLostError, objectOffload, openBucket, TimeoutError } from "longship";
import { memoryTransport } from "longship/memory";
import { createTestClock } from "longship/testing";
import { expect, onTestFinished, test } from "vitest";

const LARGE = "x".repeat(1000);

function setUp() {
  const clock = createTestClock();
  const broker = memoryTransport({ clock });
  async function open(alter = () => undefined) {
    const connect = async (options) => {
      const ports = await broker.connect(options);
      alter(ports);
      return ports;
    };
    const largePayloads = objectOffload({ threshold: 100 });
    const bus = await createBus({ transport: { connect }, largePayloads, timeout: "1h" });
    onTestFinished(() => clock.until(bus.close({ grace: 0 })));
    return bus;
  }
  return { clock, open };
}

test("a worker that outlives its lease buries no task whose payload went with its end", async () => {
  const { clock, open } = setUp();
  const slow = await open(({ queues, store }) => {
    const last = store.last.bind(store);
    queues.renew = () => new Promise(() => undefined);
    store.last = async (space, key) => {
      if (space.includes("payloads")) await clock.sleep("1m");
      return last(space, key);
    };
  });
  const told = new Promise((resolve) => slow.on("error", resolve));
  const queue = (await open()).queue("jobs", { lease: "10s" });
  await queue.push(LARGE);
  await slow.queue("jobs", { lease: "10s" }).work(() => undefined);
  await clock.advance("1s");
  await clock.until(queue.pull().then((task) => task.ack()));
  expect(await clock.until(told)).toBeInstanceOf(LeaseLostError);
  expect(await queue.stats()).toEqual({ ready: 0, active: 0, delayed: 0, dead: 0 });
});

test("a `ttl` on the bucket of payloads removes one whose push was cut off", async () => {
  const { clock, open } = setUp();
  const bus = await open(({ queues }) => {
    queues.append = () => Promise.reject(new TimeoutError("cut off"));
  });
  const kept = await openBucket(bus, "longship__payloads__kept", { bare: true, ttl: "90d" });
  await expect(bus.queue("jobs").push(LARGE)).rejects.toThrow("cut off");
  const count = async () => (await kept.status()).objects;
  expect(await count()).toBe(1);
  await clock.advance("91d");
  expect(await count()).toBe(0);
});

test("a second copy of a task that has ended is no dead letter, but a task that lost its payload is", async () => {
  const { clock, open } = setUp();
  const bus = await open(({ queues }) => {
    const append = queues.append.bind(queues);
    queues.append = async (queue, items) => {
      if (queue.endsWith("twice")) await append(queue, items);
      return append(queue, items);
    };
  });
  bus.on("error", () => undefined);
  const [twice, robbed] = [bus.queue("twice"), bus.queue("robbed")];
  await robbed.push(LARGE);
  const kept = await openBucket(bus, "longship__payloads__kept", { bare: true });
  for await (const { name } of kept.list()) await kept.delete(name);
  await twice.push(LARGE);
  await (await twice.pull()).ack();
  expect(await twice.len()).toBe(1);
  for (const queue of [twice, robbed]) await queue.work(() => undefined);
  await clock.advance("1s");
  expect(await twice.stats()).toEqual({ ready: 0, active: 0, delayed: 0, dead: 0 });
  expect(await robbed.stats()).toMatchObject({ dead: 1 });
});
