import assert from "node:assert/strict";
import { defineTask, ValidationError } from "@longship/bus-core";
import { defineSaga, openSaga } from "@longship/saga";
import { z } from "zod";

export function errorCases(test, open) {
  const bug = new TypeError("a bug");
  const fail = () => Promise.reject(bug);
  const isBug = (error) => error === bug;
  const failing = defineSaga({ name: "failing", run: (saga) => saga.step("bug", fail) });
  const provoke = {
    subscriber: (bus) => bus.subscribe("a", fail).then(() => bus.publish("a", 1)),
    worker: (bus) =>
      bus
        .queue("a")
        .work(fail)
        .then(() => bus.queue("a").push(1)),
    consumer: (bus) =>
      bus
        .topic("a")
        .consume("g", fail)
        .then(() => bus.topic("a").publish(1)),
    step: (bus) =>
      openSaga(bus, failing)
        .work()
        .then(() => openSaga(bus, failing).start(1)),
  };

  for (const [handler, start] of Object.entries(provoke)) {
    test(`idle rejects with the very error that a ${handler} threw`, async () => {
      await using bus = await open();
      await start(bus);
      await assert.rejects(bus.idle(), isBug);
    });
  }

  test("close rejects with an error that the test never looked for, and still closes", async () => {
    const bus = await open();
    await provoke.worker(bus);
    await assert.rejects(bus.close(), isBug);
    assert.equal(bus.connected, false);
    await bus.close();
  });

  test("an error ends the waits that it would have left hanging", async () => {
    const bus = await open({ patience: "1h" });
    const run = await provoke.step(bus);
    await assert.rejects(run.result(), isBug);
    await assert.rejects(bus.next.published("never"), isBug);
    await bus.close();
  });

  test("data that a worker's schema refuses fails the test", async () => {
    await using bus = await open();
    await bus.stubWorker(defineTask("typed", { input: z.number() }), () => undefined);
    await bus.queue("typed").push("text");
    await assert.rejects(bus.idle(), ValidationError);
  });

  test("an expected error is only listed, and any other still fails the test", async () => {
    await using bus = await open();
    bus.expectError(/expected/g);
    await bus.subscribe("b", () => assert.fail("as expected"));
    await Promise.all([bus.publish("b", 1), bus.publish("b", 2)]);
    await bus.idle();
    assert.equal(bus.errors.length, 2);
    await provoke.subscriber(bus);
    await assert.rejects(bus.idle(), isBug);
  });

  test("expecting an undo's error covers the run that it leaves stuck", async () => {
    await using bus = await open();
    bus.expectError(TypeError);
    const stuck = defineSaga({
      name: "stuck",
      run: (saga) => saga.step("bug", { do: fail, undo: fail }),
    });
    await openSaga(bus, stuck).work();
    const run = await openSaga(bus, stuck).start(1);
    await assert.rejects(bus.clock.until(run.result()), { status: "stuck" });
  });

  test("close rejects if an expected error never came", async () => {
    const bus = await open();
    bus.expectError(RangeError);
    await assert.rejects(bus.close(), /never came: RangeError/);
  });
}
