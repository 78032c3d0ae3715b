import {
  createBus,
  defineSaga,
  FormatError,
  objectOffload,
  openSaga,
  OverflowError,
} from "longship";
import { memoryTransport } from "longship/memory";
import { createTestClock } from "longship/testing";
import { expect, onTestFinished, test } from "vitest";

async function setUp(spec) {
  const clock = createTestClock();
  const transport = memoryTransport({ clock });
  const bus = await createBus({ transport });
  const errors = [];
  bus.on("error", (error, { id }) => errors.push({ id, error }));
  onTestFinished(() => clock.until(bus.close({ grace: 0 })));
  const runs = openSaga(bus, defineSaga({ name: "flow", ...spec }));
  return { clock, transport, runs, errors };
}

test("a run that outgrows its journal is parked with the limit, and can be finished or undone", async () => {
  let undone = 0;
  let steps = Infinity;
  const { runs } = await setUp({
    async run(saga) {
      await saga.step("first", { do: () => 0, undo: () => undone++ });
      for (let index = 0; index < steps; index++) await saga.step(`step ${index}`, () => index);
    },
  });
  await runs.work();
  const [fixed, cancelled] = [await runs.start(), await runs.start()];
  for (const run of [fixed, cancelled]) {
    const { status, cause } = await run.result().catch((error) => error);
    expect([status, cause]).toEqual(["stuck", expect.any(OverflowError)]);
    expect(cause.message).toMatch(/limit of 25000 entries, at step "step 24998"/);
  }
  expect(undone).toBe(0);
  await cancelled.cancel();
  await expect(cancelled.result()).rejects.toMatchObject({ status: "compensated" });
  steps = 24_998;
  await fixed.resume();
  await fixed.result();
  expect(undone).toBe(1);
});

test("a function may briefly await what is no step, but is stuck if that never ends", async () => {
  const { clock, runs } = await setUp({
    async run(saga, length) {
      await clock.sleep(length);
      await saga.sleep("replay", "1m");
      return "done";
    },
  });
  await runs.work();
  expect(await clock.until((await runs.start("1s")).result())).toBe("done");
  await expect(clock.until((await runs.start("1h")).result())).rejects.toThrow(/stuck.*not a step/);
});

test("a step that takes down twenty workers makes its run stuck, until it is resumed", async () => {
  let starts = 0;
  const { clock, runs } = await setUp({
    run: (saga) => saga.step("poison", () => (++starts <= 20 ? new Promise(() => 0) : "done")),
  });
  const run = await runs.start();
  for (let workers = 0; workers < 21; workers++) {
    const worker = await runs.work();
    await clock.idle();
    await clock.until(worker.close({ grace: 0 }));
  }
  expect([starts, (await run.describe()).status]).toEqual([20, "stuck"]);
  await runs.work();
  await run.resume();
  expect(await run.result()).toBe("done");
});

test.each([
  ["damaged", "not a record", /damaged/],
  ["newer", '{"v":2}\n', /version 2/],
])("a %s entry stops only its own run, and is kept and reported", async (_, entry, message) => {
  const { clock, transport, runs, errors } = await setUp({
    run: (saga) => saga.sleep("nap", "1m"),
  });
  await runs.work();
  const [bad, good] = [await runs.start(0, { id: "bad" }), await runs.start(0)];
  await clock.idle();
  const { store } = await transport.connect({});
  const space = "LS_longship__saga-journal__flow";
  await store.append(space, [{ key: "run.bad", body: Buffer.from(entry) }]);
  await clock.until(good.result());
  await expect(bad.describe()).rejects.toThrow(message);
  expect(errors[0]).toEqual({ id: "bad", error: expect.any(FormatError) });
  expect(Buffer.from((await store.last(space, "run.bad")).body).toString()).toBe(entry);
});

test("a sleep of years ends on time, though no timer is longer than a year", async () => {
  const { clock, runs } = await setUp({
    run: (saga) => saga.sleep("long", "1000d").then(saga.now),
  });
  await runs.work();
  const run = await runs.start();
  const { startedAt } = await run.describe();
  expect((await clock.until(run.result(), { limit: "1001d" })) - startedAt).toBe(1000 * 86_400_000);
});

test("a run that its worker cannot take up is listed while it awaits the next try", async () => {
  const { clock, transport, runs, errors } = await setUp({ run: (_, input) => input.length });
  const able = await createBus({ transport, largePayloads: objectOffload() });
  onTestFinished(() => clock.until(able.close({ grace: 0 })));
  const flow = defineSaga({ name: "flow", run: (_, input) => input.length });
  const large = new Uint8Array(2_000_000);
  for (const id of ["a", "b"]) await openSaga(able, flow).start(large, { id });
  const unable = await runs.work();
  await clock.idle();
  expect(errors[0].error.message).toMatch(/objectOffload/);

  const running = async (options) => {
    const listed = [];
    for await (const run of runs.list({ status: "running", ...options })) listed.push(run);
    return listed;
  };
  const listed = await running();
  expect(listed.map(({ id }) => id).sort()).toEqual(["a", "b"]);
  expect(await running({ after: listed[0].cursor })).toEqual([listed[1]]);

  await clock.until(unable.close());
  await clock.advance("1s");
  expect((await running()).map(({ id }) => id).sort()).toEqual(["a", "b"]);

  await openSaga(able, flow).work();
  for (const id of ["a", "b"]) expect(await clock.until(runs.get(id).result())).toBe(2_000_000);
  await clock.idle();
  const link = await transport.connect({});
  const page = { after: 0, limit: 10 };
  expect(await link.store.read("LS_longship__saga-index__flow", "running.", page)).toEqual([]);
});

test("a wait for a result that runs out names `wait`, and says that the run goes on", async () => {
  const { clock, runs } = await setUp({ run: () => 0 });
  const waiting = (await runs.start()).result({ wait: "1s" });
  await expect(clock.until(waiting)).rejects.toThrow(/within 1000 ms\. It goes on.*`wait`/);
});
