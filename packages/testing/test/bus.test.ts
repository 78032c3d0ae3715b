import { ValidationError } from "@longship/bus-core";
import { createTestBus } from "@longship/testing";
import { expect, onTestFinished, test, vi } from "vitest";
import { workThrough } from "./cases/faults.js";
import { busCases } from "./cases/index.js";

busCases(test, createTestBus);

test("one seed gives one history, and another seed another", async () => {
  async function history(seed) {
    const faults = { seed, duplicate: 0.2, delay: 0.2, reorder: 0.2, crash: 0.2, cut: 0.2 };
    await using bus = await createTestBus({ faults, now: 0 });
    await workThrough(bus);
    return [bus.faults.struck, bus.handled().map(({ data, at }) => [data, at])];
  }
  expect(await history(7)).toEqual(await history(7));
  expect(await history(7)).not.toEqual(await history(8));
});

test("a reordered message is overtaken, and still comes", async () => {
  await using bus = await createTestBus({ faults: { reorder: 0.5 } });
  const sent = [1, 2, 3, 4, 5, 6, 7, 8];
  await bus.subscribe("news", () => undefined);
  for (const n of sent) await bus.publish("news", n);
  await bus.idle();
  const seen = bus.handled().map(({ data }) => data);
  expect(seen).not.toEqual(sent);
  expect(seen.toSorted()).toEqual(sent);
});

test("works under the runner's fake timers", async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  await using bus = await createTestBus();
  await bus.stubWorker("mail", () => "sent");
  expect(await bus.clock.until(bus.queue("mail").call(1, { delay: "1d" }))).toBe("sent");
});

test.each([{ faults: { crash: 2 } }, { namespace: "mine" }, { tranport: {} }, { patience: "x" }])(
  "refuses the options %o",
  async (options) => {
    await expect(createTestBus(options)).rejects.toThrow(ValidationError);
  },
);
