import { correlate, defineEvent, defineSaga, openSaga } from "longship";
import { createTestBus } from "longship/testing";
import { expect, test } from "vitest";

const receiving = (version, types) =>
  defineSaga({
    name: "order",
    version,
    receives: types.map((type) => correlate(defineEvent(type), (id) => id, { topic: "orders" })),
    run: (saga) => saga.waitFor("wait", types.at(-1)),
  });

test("an event that no worker knew for a day, as in a rollback, reaches its run afterwards", async () => {
  await using bus = await createTestBus();
  bus.expectError("no correlation");
  const [v1, v2] = [receiving(1, ["paid"]), receiving(2, ["paid", "approved"])];
  const runs = openSaga(bus, v2, v1);
  const run = await runs.start(undefined, { id: "7" });
  await bus.clock.until((await runs.work()).close());
  const old = await openSaga(bus, v1).work();
  await bus.topic("orders").publish("7", { type: "approved" });
  await bus.clock.advance("1d");
  expect(bus.deadLettered()).toHaveLength(1);
  await bus.clock.until(old.close());
  await runs.work();
  expect(await bus.clock.until(run.result())).toBe("7");
});
