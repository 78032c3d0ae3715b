/** Buckets and offload on a clock that moves only when the test says so. */
import { randomBytes } from "node:crypto";
import { createBus, objectOffload, openBucket } from "longship";
import { memoryTransport } from "longship/memory";
import { expect, it, onTestFinished } from "vitest";

const DAY = 86_400_000;
const LARGE = randomBytes(3 * 1024 * 1024);

async function start(options) {
  const timers = new Set();
  let time = 0;
  const clock = {
    now: () => time,
    monotonic: () => time,
    setTimer(delay, fire) {
      const timer = { due: time + delay, fire };
      timers.add(timer);
      return () => timers.delete(timer);
    },
  };
  const bus = await createBus({ transport: memoryTransport({ clock }), ...options });
  onTestFinished(() => bus.close({ grace: 0 }));

  /** Gives the number of timers that fired. */
  async function skip(length) {
    const end = time + length;
    for (let fired = 0; ; fired++) {
      await new Promise(setImmediate);
      const [next] = [...timers].sort((a, b) => a.due - b.due);
      time = Math.min(next?.due ?? end, end);
      if (!next || next.due > end) return fired;
      timers.delete(next);
      next.fire();
    }
  }
  return { bus, skip };
}

it("sets no timer while it is idle, before use or after", async () => {
  const { bus, skip } = await start({ largePayloads: objectOffload() });
  expect(await skip(30 * DAY)).toBe(0);

  await bus.subscribe("echo", ({ data }) => data);
  expect(LARGE.equals((await bus.request("echo", LARGE)).data)).toBe(true);
  for (let pushed = 0; pushed < 2; pushed++) await bus.queue("jobs").push(LARGE);
  const files = await openBucket(bus, "files");
  await files.put("a", LARGE);
  await files.getBytes("a");
  await skip(60_000);
  expect(await skip(30 * DAY)).toBe(0);
  expect(LARGE.equals((await bus.queue("jobs").pull()).data)).toBe(true);
});

it("expires an object by the transport's clock", async () => {
  const { bus, skip } = await start();
  const files = await openBucket(bus, "files", { ttl: "30d" });
  await files.put("a", "x");
  await skip(30 * DAY - 1);
  expect(await files.info("a")).toMatchObject({ size: 1, modified: new Date(0) });
  await skip(1);
  expect(await files.info("a")).toBeNull();
});

it("gives a result whose last progress report has expired", async () => {
  const { bus, skip } = await start({ largePayloads: objectOffload() });
  const queue = bus.queue("jobs", { retention: { results: Infinity } });
  const { id } = await queue.push(1, { keepResult: true });
  const task = await queue.pull();
  await task.progress(LARGE);
  await task.ack(LARGE);
  await skip(2 * DAY);
  const reports = [];
  const result = await queue.result(id, { onProgress: (report) => reports.push(report) });
  expect([LARGE.equals(result), reports, await queue.progress(id)]).toEqual([true, [], undefined]);
});
