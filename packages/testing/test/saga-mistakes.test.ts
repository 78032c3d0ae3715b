import { defineSaga, openSaga } from "@longship/saga";
import { createTestBus, exploreSaga } from "@longship/testing";
import { describe, expect, test } from "vitest";

function giftCount(order) {
  return order.gifts.length;
}

async function bookCar(saga) {
  await saga.step("car", () => 1);
  return giftCount({});
}

/** By name: the function, what the failure says, and what its stack must show. */
const mistakes = {
  "a bug": [(saga) => saga.step("a", () => ({})).then(giftCount), /reading 'length'/, "giftCount"],
  "a bug in a helper that is awaited late": [
    async (saga) => {
      const car = bookCar(saga);
      await saga.sleep("hotel", "1m");
      return car;
    },
    /reading 'length'/,
    "giftCount",
  ],
  "a name used twice": [
    async function napTwice(saga) {
      await saga.sleep("nap", 1);
      await saga.sleep("nap", 1);
    },
    /used twice/,
    "napTwice",
  ],
  "a result that cannot be journaled": [
    (saga) => saga.step("fetch", () => ({ body: new Response() })),
    /step "fetch".*data\.body/,
  ],
  "a forgotten await": [
    async (saga) => {
      await saga.step("a", () => 1);
      saga.sleep("cool off", "1h");
    },
    /without awaiting step "cool off"/,
  ],
  forEach: [
    (saga) => ["oar"].forEach(async (item) => await saga.step(`pick ${item}`, () => 1)),
    /without awaiting step "pick oar"/,
  ],
};

const explore = (run, options) =>
  exploreSaga({
    fakes: () => ({}),
    saga: () => defineSaga({ name: "flow", run }),
    input: undefined,
    invariants: { anything: () => true },
    ...options,
  });

describe.each(Object.entries(mistakes))("%s", (_, [run, message, frame = ""]) => {
  test("fails a test, with its own stack", async () => {
    await using bus = await createTestBus();
    const runs = openSaga(bus, defineSaga({ name: "flow", run }));
    await runs.work();
    await runs.start();
    const error = await bus.clock.advance("1d").catch((thrown) => thrown);
    expect(error.message).toMatch(message);
    expect(error.stack).toContain(frame);
  });

  test("fails an exploration, even one that allows stuck runs", async () => {
    const error = await explore(run, { allowStuck: true }).catch((thrown) => thrown);
    expect(error.message).toMatch(message);
    expect(error.cause.stack).toContain(frame);
  });
});

test("the explorer finds a bug that only a step's failure leads to", async () => {
  const run = (saga) => saga.step("a", () => 1).catch(giftCount);
  await expect(explore(run)).rejects.toThrow(/gets stuck after 1 fault[^]*reading 'length'/);
});

test("the losers of a race fail no exploration", async () => {
  const patient = async (saga) => await saga.sleep("patient", "2h");
  const run = (saga) =>
    Promise.race([patient(saga), saga.sleep("lost", "3h"), saga.step("a", () => 1)]);
  expect((await explore(run)).completed).toBeGreaterThan(0);
});
