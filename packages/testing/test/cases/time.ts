import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { setTimeout as realSleep } from "node:timers/promises";
import { QueueEmptyError, QueueFullError, TimeoutError } from "@longship/bus-core";
import { defineSaga, openSaga } from "@longship/saga";

const HOUR = 3_600_000;

export function timeCases(test, open) {
  test("idle waits for a chain of messages, tasks and events", async () => {
    await using bus = await open();
    const seen = [];
    await bus.subscribe("first", ({ data }) => void bus.queue("second").push(data));
    await bus.queue("second").work(({ data }) => bus.topic("third").publish(data));
    await bus.topic("third").consume("last", ({ data }) => seen.push(data));
    for (let n = 0; n < 20; n++) await bus.publish("first", n);
    await bus.idle();
    assert.equal(new Set(seen).size, 20);
  });

  test("idle waits for a handler and a step that do real I/O", async () => {
    await using bus = await open({ patience: "1m" });
    const read = () => realSleep(20).then(() => readFile(new URL(import.meta.url)));
    const reader = defineSaga({ name: "reader", run: (saga) => saga.step("read", read) });
    await openSaga(bus, reader).work();
    await bus.queue("read").work(read);
    await bus.queue("read").push(1);
    await bus.idle();
    assert.equal(bus.handled("read").length, 1);
    const run = await openSaga(bus, reader).start(1);
    await bus.idle();
    assert.equal((await run.describe()).status, "completed");
  });

  test("idle does not wait for a handler that waits for the clock or the bus", async () => {
    await using bus = await open({ patience: "1h", now: 0 });
    await bus.queue("slow").work(() => bus.clock.sleep("10m"));
    await bus.queue("caller").work(() => bus.queue("slow").call(1, { delay: "5m" }));
    await bus.queue("caller").push(1);
    await bus.clock.advance(15 * 60_000 - 1);
    assert.equal(bus.handled().length, 0);
    await bus.clock.advance(1);
    assert.deepEqual(
      bus.handled().map(({ name }) => name),
      ["slow", "caller"],
    );
  });

  test("a handler that hangs is waited for once, and times out by the clock", async () => {
    await using bus = await open({ patience: 20 });
    bus.expectError(TimeoutError);
    const queue = bus.queue("hangs", { timeout: "1m", attempts: 1 });
    await queue.work(() => new Promise(() => undefined));
    await queue.push(1);
    await bus.idle();
    assert.equal((await queue.stats()).active, 1);
    await bus.clock.advance("1m");
    assert.equal(bus.deadLettered("hangs")[0].reason, "timed-out");
  });

  test("advance fires delays, backoffs, leases, ticks and saga timeouts in order", async () => {
    const start = Date.parse("2030-01-01T00:00:00Z");
    await using bus = await open({ now: start });
    bus.expectError("not yet");
    const log = [];
    const note = (what) => void log.push([what, (bus.clock.now() - start) / HOUR]);
    const work = (queue, handler = () => note(queue.name)) => queue.work(handler);

    await bus.queue("delay").push(1, { delay: "30h" });
    await work(bus.queue("delay"));
    const retried = bus.queue("backoff", { backoff: { initial: "5h" } });
    await retried.push(1);
    await work(retried, ({ attempt }) => (attempt > 1 ? note("backoff") : assert.fail("not yet")));
    const leased = bus.queue("lease", { lease: "20h" });
    await leased.push(1);
    await leased.pull();
    await work(leased);
    await bus.queue("tick").schedules.set("noon", { cron: "0 12 * * *", timeZone: "UTC", data: 1 });
    await work(bus.queue("tick"));
    const waiter = defineSaga({
      name: "waiter",
      async run(saga) {
        await saga.waitFor("approval", "approved", { timeout: "1d" }).catch(() => undefined);
        await saga.step("note", () => note("timeout"));
      },
    });
    await openSaga(bus, waiter).work();
    await openSaga(bus, waiter).start(1);

    await bus.clock.advance("2d");
    assert.deepEqual(log, [
      ["backoff", 5],
      ["tick", 12],
      ["lease", 20],
      ["timeout", 24],
      ["delay", 30],
      ["tick", 36],
    ]);
  });

  test("delayed tasks count, fill the queue and keep their ids until they are due", async () => {
    await using bus = await open();
    const queue = bus.queue("later", { maxLength: 1 });
    await queue.push(1, { id: "a", delay: "1m" });
    assert.equal((await queue.push(1, { id: "a" })).duplicate, true);
    await assert.rejects(queue.push(2), QueueFullError);
    assert.deepEqual(await queue.stats(), { ready: 0, active: 0, delayed: 1, dead: 0 });
    await bus.clock.advance("1m");
    assert.deepEqual(await queue.stats(), { ready: 1, active: 0, delayed: 0, dead: 0 });
    await (await queue.pull()).ack();
    await queue.push(2);
  });

  test("the deadlines of a pull and a request pass on the clock", async () => {
    await using bus = await open({ now: 0 });
    await assert.rejects(bus.clock.until(bus.queue("empty").pull({ wait: "1h" })), QueueEmptyError);
    await bus.subscribe("mute", () => undefined);
    await assert.rejects(bus.clock.until(bus.request("mute", 1, { timeout: "1h" })), TimeoutError);
    assert.equal(bus.clock.now(), 2 * HOUR);
  });

  test("a run that has waited a month is kept for its retention, by the clock", async () => {
    await using bus = await open();
    const nap = defineSaga({ name: "nap", run: (saga) => saga.sleep("rest", "30d") });
    await openSaga(bus, nap).work();
    const run = await openSaga(bus, nap).start(1);
    await bus.clock.advance("59d");
    assert.equal((await run.describe()).status, "completed");
    await bus.clock.advance("2d");
    await assert.rejects(run.describe(), /expired/);
  });
}
