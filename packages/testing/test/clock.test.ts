import { createBus, TimeoutError, ValidationError } from "@longship/bus-core";
import { defineSaga, openSaga } from "@longship/saga";
import { createTestClock } from "@longship/testing";
import { memoryTransport } from "@longship/transport-memory";
import { expect, test } from "vitest";

test("fires timers at their own times, and those of one time in the order set", async () => {
  const clock = createTestClock({ now: 1000 });
  const fired = [];
  const note = (name) => () => fired.push([name, clock.now()]);
  clock.setTimer(30, note("last"));
  clock.setTimer(10, note("first"));
  const cancel = clock.setTimer(10, note("cancelled"));
  clock.setTimer(10, note("second"));
  clock.setTimer(31, note("too late"));
  cancel();
  await clock.advance(30);
  expect(fired).toEqual([
    ["first", 1010],
    ["second", 1010],
    ["last", 1030],
  ]);
});

test("lets what follows from one timer run before it fires the next", async () => {
  const clock = createTestClock({ now: 0 });
  const woken = [];
  void (async () => {
    for (;;) woken.push(await clock.sleep("1h").then(() => clock.now() / 3_600_000));
  })();
  await clock.advance("3.5h");
  expect(woken).toEqual([1, 2, 3]);
  expect(clock.now()).toBe(3.5 * 3_600_000);
});

test("until moves time no further than the promise needs, and gives up at its limit", async () => {
  const clock = createTestClock({ now: 0 });
  clock.setTimer(5000, () => undefined);
  expect(await clock.until(clock.sleep(70).then(() => "awake"))).toBe("awake");
  expect(clock.now()).toBe(70);
  await expect(clock.until(clock.sleep("2h"), { limit: "1h" })).rejects.toThrow(TimeoutError);
});

test("a sleep ends with the reason of its signal", async () => {
  const stop = new AbortController();
  const sleeping = createTestClock().sleep("1d", { signal: stop.signal });
  stop.abort(new Error("enough"));
  await expect(sleeping).rejects.toThrow("enough");
});

test("refuses to go backwards", async () => {
  await expect(createTestClock().advance(-1)).rejects.toThrow(ValidationError);
});

test("drives several buses on one memory transport", async () => {
  const clock = createTestClock();
  const transport = memoryTransport({ clock });
  const [starter, worker] = [await createBus({ transport }), await createBus({ transport })];
  const nap = defineSaga({ name: "nap", run: (saga) => saga.sleep("rest", "30d") });
  await openSaga(worker, nap).work();
  const run = await openSaga(starter, nap).start(undefined);
  await clock.advance(30 * 86_400_000 - 1);
  expect((await run.describe()).status).toBe("waiting");
  await clock.advance(1);
  expect((await run.describe()).status).toBe("completed");
  await clock.until(Promise.all([starter.close(), worker.close()]));
});
