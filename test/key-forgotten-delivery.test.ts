import { createBus } from "longship";
import { memoryTransport } from "longship/memory";
import { createTestClock } from "longship/testing";
import { expect, onTestFinished, test } from "vitest";
import { firstReleasePorts } from "./first-release-ports.js";

test("a key's task that the broker hands out twice at once runs once, and before the next", async () => {
  const clock = createTestClock();
  const broker = firstReleasePorts(memoryTransport({ clock }));
  const connect = async (options) => {
    const ports = await broker.connect(options);
    const lease = ports.queues.lease.bind(ports.queues);
    ports.queues.lease = async (...request) => (await lease(...request)).flatMap((it) => [it, it]);
    return ports;
  };
  const bus = await createBus({ transport: { connect } });
  onTestFinished(() => clock.until(bus.close({ grace: 0 })));
  const queue = bus.queue("jobs");
  await queue.pushMany([1, 2].map((data) => ({ data, key: "k" })));
  const ran = [];
  const handler = async ({ data, attempt }) => {
    ran.push(`${data}.${attempt}`);
    await clock.sleep("1s");
    if (data === 1 && attempt === 1) throw new Error("flaky");
  };
  bus.on("error", () => undefined);
  await queue.work(handler, { concurrency: 10 });
  await clock.advance("20s");
  expect(ran).toEqual(["1.1", "1.2", "2.1"]);
  expect(await queue.stats()).toEqual({ ready: 0, active: 0, delayed: 0, dead: 0 });
});
