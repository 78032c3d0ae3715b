import assert from "node:assert/strict";
import { TimeoutError } from "@longship/bus-core";
import { defineSaga, openSaga } from "@longship/saga";

const NUMBERS = Array.from({ length: 12 }, (_, n) => n);
const sorted = (numbers) => numbers.toSorted((a, b) => a - b);

/** Works through a queue of numbers, and gives them as the handler saw them. */
export async function workThrough(bus, numbers = NUMBERS) {
  const queue = bus.queue("numbers");
  await queue.pushMany(numbers.map((data) => ({ data })));
  await queue.work(() => undefined, { concurrency: 1 });
  await bus.clock.advance("10m");
  assert.deepEqual(await queue.stats(), { ready: 0, active: 0, delayed: 0, dead: 0 });
  return bus.handled("numbers").map(({ data }) => data);
}

export function faultCases(test, open) {
  for (const fault of ["duplicate", "expire", "crash"]) {
    test(`the fault "${fault}" has a task handled twice`, async () => {
      await using bus = await open({ faults: { [fault]: 1 } });
      assert.deepEqual(sorted(await workThrough(bus, [1, 2])), [1, 1, 2, 2]);
      assert.deepEqual(sorted(bus.handled().map(({ attempt }) => attempt)), [1, 1, 2, 2]);
      assert.deepEqual(bus.faults.struck, [fault, fault]);
    });
  }

  for (const fault of ["delay", "reorder"]) {
    test(`the fault "${fault}" changes the order of tasks, and spends no attempt`, async () => {
      await using bus = await open({ faults: { [fault]: 0.5 } });
      const seen = await workThrough(bus);
      assert.notDeepEqual(seen, NUMBERS);
      assert.deepEqual(sorted(seen), NUMBERS);
      assert.ok(bus.handled().every(({ attempt }) => attempt === 1));
    });
  }

  test("a delayed message comes within maxDelay", async () => {
    await using bus = await open({ faults: { delay: 1, maxDelay: "1h" } });
    await bus.subscribe("news", () => undefined);
    await bus.publish("news", 1);
    await bus.idle();
    assert.equal(bus.handled().length, 0);
    await bus.clock.advance("1h");
    assert.equal(bus.handled().length, 1);
  });

  test('the fault "cut" drops the connection, and no task is lost', async () => {
    await using bus = await open({ faults: { cut: 1 } });
    let drops = 0;
    bus.on("disconnect", () => drops++);
    assert.deepEqual(new Set(await workThrough(bus, [1, 2, 3])), new Set([1, 2, 3]));
    assert.ok(drops > 0);
  });

  test("a crash aborts the handler, and its task returns when the lease has run out", async () => {
    await using bus = await open();
    const queue = bus.queue("long", { lease: "1m" });
    const signals = [];
    const handler = ({ attempt, signal }) => {
      signals.push(signal);
      return attempt === 1 ? bus.clock.sleep("1d") : undefined;
    };
    await queue.work(handler, { concurrency: 1 });
    await queue.push(1);
    await bus.idle();
    bus.faults.crash();
    await bus.clock.advance("59s");
    assert.deepEqual(
      signals.map(({ aborted }) => aborted),
      [true],
    );
    await bus.clock.advance("1s");
    assert.equal(bus.handled("long")[0].attempt, 2);
  });

  test("an expired lease gives the task to a second handler while the first still runs", async () => {
    await using bus = await open();
    const attempts = [];
    const handler = ({ attempt }) => (attempts.push(attempt), bus.clock.sleep("1s"));
    await bus.queue("long").work(handler, { concurrency: 2 });
    await bus.queue("long").push(1);
    await bus.idle();
    await bus.faults.expireLeases();
    await bus.idle();
    assert.deepEqual([attempts, bus.handled()], [[1, 2], []]);
  });

  test("during a cut, calls wait for the connection or time out", async () => {
    await using bus = await open({ timeout: "1m" });
    await bus.queue("mail").work(() => undefined);
    bus.faults.cut();
    assert.equal(bus.connected, false);
    await assert.rejects(bus.clock.until(bus.queue("mail").push("lost")), TimeoutError);
    const pushing = bus.queue("mail").push("kept");
    await bus.idle();
    bus.faults.restore();
    await pushing;
    assert.equal((await bus.next.handled("mail")).data, "kept");
  });

  test("sagas end, and keep each step's key, under all faults at once", async () => {
    const faults = { duplicate: 0.3, delay: 0.3, reorder: 0.3, expire: 0.3, crash: 0.3, cut: 0.3 };
    await using bus = await open({ faults });
    const keys = new Set();
    const pair = defineSaga({
      name: "pair",
      async run(saga, n) {
        await saga.step("first", ({ key }) => void keys.add(key));
        await saga.sleep("rest", "1m");
        return saga.step("second", ({ key }) => (keys.add(key), n));
      },
    });
    const runs = await Promise.all(NUMBERS.map((n) => openSaga(bus, pair).start(n)));
    await openSaga(bus, pair).work();
    await bus.clock.advance("1h");
    assert.deepEqual(await Promise.all(runs.map((run) => run.result())), NUMBERS);
    assert.equal(keys.size, 2 * NUMBERS.length);
    assert.ok(bus.faults.struck.length > 0);
  });
}
