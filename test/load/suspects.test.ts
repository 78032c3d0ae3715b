import { defineSaga, openSaga, SagaFailedError } from "longship";
import { createTestBus } from "longship/testing";
import { expect, test } from "vitest";

const numbers = (length) => Array.from({ length }, (_, n) => n);

/** Number 0 crashes every worker of the bus, and each other takes 200 ms. */
function poisoned(bus) {
  const seen = { crashes: 0, done: new Set() };
  const act = async (n, signal) => {
    if (n === 0) return void (seen.crashes++, bus.faults.crash());
    await bus.clock.sleep(200);
    if (!signal.aborted) seen.done.add(n);
  };
  return { seen, act };
}

test.each([50, 500])(
  "of %i tasks, with and without keys, only the culprit dies",
  async (length) => {
    await using bus = await createTestBus();
    const { seen, act } = poisoned(bus);
    const queue = bus.queue("jobs");
    await queue.pushMany(
      numbers(length).map((data) => ({ data, key: data % 3 ? undefined : `k${data % 30}` })),
    );
    await queue.work(({ data, signal }) => act(data, signal), { concurrency: length });
    await bus.clock.advance("1h");
    expect(bus.deadLettered().map(({ data, attempts }) => [data, attempts])).toEqual([[0, 5]]);
    expect([seen.crashes, seen.done.size]).toEqual([5, length - 1]);
  },
);

test("tasks of another queue, and runs of a saga, outlive it too", async () => {
  await using bus = await createTestBus();
  const { seen, act } = poisoned(bus);
  const runs = openSaga(
    bus,
    defineSaga({ name: "flow", run: (saga, n) => saga.step("a", ({ signal }) => act(n, signal)) }),
  );
  const other = bus.queue("other", { attempts: 2 });
  await other.pushMany(numbers(10).map((n) => ({ data: 100 + n })));
  for (const n of numbers(10).reverse()) await runs.start(n, { id: String(n) });
  bus.expectError(SagaFailedError);
  await other.work(({ data, signal }) => act(data, signal), { concurrency: 10 });
  await runs.work();
  await bus.clock.advance("1h");
  const stuck = [];
  for await (const { id } of runs.list({ status: "stuck" })) stuck.push(id);
  expect([stuck, seen.done.size, bus.deadLettered()]).toEqual([["0"], 19, []]);
});

test("a suspect that survives gets back the attempts that it lost beside others", async () => {
  await using bus = await createTestBus();
  bus.expectError("down");
  let runs = 0;
  const queue = bus.queue("jobs", { attempts: 3 });
  await queue.push("x");
  await queue.work(() => (++runs <= 2 ? bus.faults.crash() : Promise.reject(new Error("down"))));
  await bus.clock.advance("1h");
  expect([runs, bus.deadLettered()[0].reason]).toEqual([2 + 3, "failed"]);
});

test("long suspects are started one lease apart, and do not wait for each other's end", async () => {
  await using bus = await createTestBus();
  const queue = bus.queue("jobs");
  const starts = [];
  await queue.pushMany(numbers(3).map((data) => ({ data })));
  const handle = ({ attempt }) => (
    attempt === 3 && starts.push(bus.clock.now()),
    bus.clock.sleep("1h")
  );
  await queue.work(handle, { concurrency: 10 });
  for (let crashes = 0; crashes < 2; crashes++) {
    await bus.clock.advance("1m");
    bus.faults.crash();
  }
  await bus.clock.advance("2h");
  expect(starts.map((at) => at - starts[0])).toEqual([0, 30_000, 60_000]);
  expect(await queue.stats()).toEqual({ ready: 0, active: 0, delayed: 0, dead: 0 });
});

test("a worker that closes hands back the suspects that are waiting their turn", async () => {
  await using bus = await createTestBus();
  const queue = bus.queue("jobs", { attempts: 2 });
  await queue.pushMany(numbers(5).map((data) => ({ data })));
  const worker = await queue.work(() => bus.clock.sleep("20s"), { concurrency: 5 });
  await bus.idle();
  bus.faults.crash();
  await bus.clock.advance("35s");
  await bus.clock.until(worker.close({ grace: "1m" }));
  expect(await queue.stats()).toEqual({ ready: 4, active: 0, delayed: 0, dead: 0 });
});
