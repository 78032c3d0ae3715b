import { createBus, defineSaga, defineTask, openSaga } from "longship";
import { memoryTransport } from "longship/memory";
import { expect, test, vi } from "vitest";
import { z } from "zod";
import { manualClock } from "../manual-clock.js";

const concurrency = 100;
const onQueue =
  (task, options, wrap = (act) => act) =>
  async (bus, numbers, act) => {
    const queue = bus.queue(task);
    await queue.pushMany(numbers.map((data) => ({ data, ...options?.(data) })));
    const handle = wrap(act);
    await queue.work(({ data }) => handle(data), { concurrency });
  };
const onSaga = (inputs, run) => async (bus, numbers, act) => {
  const runs = openSaga(bus, defineSaga({ name: "flow", run: (saga, it) => run(saga, it, act) }));
  for (const input of inputs(numbers)) await runs.start(input);
  await runs.work({ concurrency });
};

const kinds = {
  tasks: onQueue("jobs"),
  "tasks that block after an await": onQueue("jobs", undefined, (act) => async (n) => act(await n)),
  "tasks with a schema": onQueue(defineTask("jobs", { input: z.number() })),
  "tasks with keys": onQueue("jobs", (n) => ({ key: `k${n}` })),
  "steps of many runs": onSaga(
    (all) => all,
    (saga, n, act) => saga.step("a", () => act(n)),
  ),
  "steps of one run": onSaga(
    (all) => [all],
    (saga, all, act) => Promise.all(all.map((n) => saga.step(`s${n}`, () => act(n)))),
  ),
};

test("handlers that have all begun, and then block in a row, get their acks out meanwhile", async () => {
  const clock = manualClock();
  await using bus = await createBus({ transport: memoryTransport({ clock }), timeout: "1h" });
  const queue = bus.queue("jobs");
  const waiting = [];
  await queue.pushMany(Array.from({ length: 20 }, (_, data) => ({ data })));
  await queue.work(() => new Promise((resolve) => waiting.push(resolve)), { concurrency });
  await vi.waitFor(() => expect(waiting).toHaveLength(20), { timeout: 60_000 });
  // Promise callbacks and ticks run between them, as between I/O callbacks, but the loop never turns.
  for (const resolve of waiting) {
    clock.block(700);
    resolve();
    await new Promise((ticked) => process.nextTick(ticked));
  }
  expect((await queue.stats()).active).toBeLessThanOrEqual(2);
});

for (const [kind, start] of Object.entries(kinds)) {
  test.each([50, 500])(`%i ${kind}, of 700 ms each, all run once`, async (length) => {
    const clock = manualClock();
    const bus = await createBus({ transport: memoryTransport({ clock }), timeout: "1h" });
    const errors = [];
    bus.on("error", (error) => errors.push(error));
    const numbers = Array.from({ length }, (_, n) => n);
    const ran = [];
    await start(bus, numbers, (n) => (clock.block(700), void ran.push(n)));
    await vi.waitFor(() => expect(ran.length).toBeGreaterThanOrEqual(length), { timeout: 60_000 });
    await bus.close();
    expect([ran.sort((a, b) => a - b), errors]).toEqual([numbers, []]);
  });
}
