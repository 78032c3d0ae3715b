import assert from "node:assert/strict";
import { defineEvent, defineTask, PermanentError } from "@longship/bus-core";
import { objectOffload } from "@longship/objstore";
import { defineSaga, openSaga } from "@longship/saga";
import { z } from "zod";

const placed = defineEvent("order.placed", z.object({ at: z.date() }));
const render = defineTask("invoice.render", { input: z.number(), output: z.string() });
const dataOf = (records) => records.map(({ data }) => data);

export function recordCases(test, open) {
  test("records messages, requests and events, and none of the bus's own", async () => {
    await using bus = await open({ now: 0 });
    const at = new Date(7);
    await bus.stubResponder("price", () => 120);
    await bus.publish(placed, { at }, { headers: { tenant: "a" } });
    await bus.request("price", "oar");
    await bus.topic("orders").publish({ at }, { type: placed, key: "k", id: "e1" });
    await bus.queue("mail").pause();
    assert.deepEqual(
      bus.published().map(({ kind, name }) => `${kind} ${name}`),
      ["message order.placed", "request price", "event orders"],
    );
    assert.deepEqual(dataOf(bus.published(placed)), [{ at }, { at }]);
    assert.deepEqual(bus.published("order.*")[0].headers, { tenant: "a" });
    assert.deepEqual(bus.published("orders"), [
      {
        kind: "event",
        name: "orders",
        type: "order.placed",
        id: "e1",
        key: "k",
        data: { at },
        headers: {},
        at: new Date(0),
      },
    ]);
  });

  test("records each push once, whatever its key, retries or duplicates", async () => {
    await using bus = await open({ now: 0 });
    bus.expectError("again");
    const queue = bus.queue("mäil.out", { attempts: 2 });
    await queue.work(({ attempt }) => assert.ok(attempt > 1, "again"));
    await queue.push("plain", { id: "a" });
    await queue.push("duplicate", { id: "a" });
    await queue.push("keyed", { key: "k", delay: "1s" });
    await queue.push("behind it", { key: "k" });
    await bus.clock.advance("1m");
    assert.deepEqual(
      bus.pushed().map(({ name, data, due }) => [name, data, due]),
      [
        ["mäil.out", "plain", undefined],
        ["mäil.out", "keyed", new Date(1000)],
        ["mäil.out", "behind it", undefined],
      ],
    );
    assert.equal(bus.handled("mäil.out").length, 6);
  });

  test("finds records by a name too long for the broker", async () => {
    await using bus = await open();
    await bus.queue("long.".repeat(40)).push(1);
    assert.deepEqual(dataOf(bus.pushed("long.".repeat(40))), [1]);
  });

  test("records what a saga sends", async () => {
    await using bus = await open();
    await bus.stubWorker(render, ({ data }) => `invoice ${data}`);
    const billing = defineSaga({
      name: "billing",
      run: async (saga) => saga.publish("tell", "billed", await saga.call("render", render, 7)),
    });
    await openSaga(bus, billing).work();
    await (await openSaga(bus, billing).start(1)).result();
    assert.deepEqual(dataOf(bus.pushed()), [7]);
    assert.deepEqual(dataOf(bus.published()), ["invoice 7"]);
  });

  test("records the dead letters of queues and groups", async () => {
    await using bus = await open();
    bus.expectError(PermanentError);
    const refuse = () => Promise.reject(new PermanentError("no"));
    await bus.queue("mail").work(refuse);
    await bus.topic("orders").consume("billing", refuse);
    await bus.queue("mail").push("task");
    const task = await bus.next.deadLettered("mail");
    await bus.topic("orders").publish("event");
    const event = await bus.next.deadLettered("orders");
    assert.deepEqual([task.data, task.reason, task.attempts], ["task", "permanent", 1]);
    assert.deepEqual([event.data, event.group, event.error.message], ["event", "billing", "no"]);
  });

  test("records a payload that travelled through a bucket", async () => {
    await using bus = await open({ largePayloads: objectOffload({ gzip: true }), patience: "1m" });
    const big = Buffer.alloc(3_000_000, 7);
    await bus.queue("big").work(({ data }) => data.length);
    await bus.queue("big").push(big);
    await bus.idle();
    assert.ok(big.equals(bus.pushed("big")[0].data));
    assert.equal(bus.handled("big")[0].output, big.length);
  });

  test("records each task of a batch with its own output", async () => {
    await using bus = await open();
    await bus.queue("sum").pushMany([{ data: 1 }, { data: 2 }]);
    await bus.queue("sum").workBatch((tasks) => tasks.map(({ data }) => -data), { size: 2 });
    await bus.idle();
    assert.deepEqual(
      bus.handled("sum").map(({ output }) => output),
      [-1, -2],
    );
  });

  test("next gives each match once, whether it came before the call or after", async () => {
    await using bus = await open({ patience: "1m" });
    for (const n of [1, 2, 3]) await bus.publish("n", n);
    assert.equal((await bus.next.published("n", ({ data }) => data > 1)).data, 2);
    assert.equal((await bus.next.published("n")).data, 1);
    const later = bus.next.pushed("later");
    await bus.idle();
    await bus.queue("later").push("at last");
    assert.equal((await later).data, "at last");
  });

  test("next says what there is, when nothing matches", async () => {
    await using bus = await open({ patience: 10 });
    await bus.publish("order.placed", 1);
    await assert.rejects(bus.next.published("order.plaecd"), /"order.plaecd".*"order.placed"/);
  });

  test("a stub takes the place of the real worker, whichever came first", async () => {
    await using bus = await open();
    await bus.stubWorker("early", () => "stub");
    for (const name of ["early", "late"]) await bus.queue(name).work(() => "real");
    await bus.stubWorker("late", () => "stub");
    for (const name of ["early", "late", "early", "late"]) {
      assert.equal(await bus.queue(name).call(1), "stub");
    }
  });

  test("a stub answers in place of the real responder, until another replaces it", async () => {
    await using bus = await open();
    await bus.queueSubscribe("price.*", "pricers", () => "real");
    await bus.stubResponder("price.oar", () => "first");
    assert.equal((await bus.request("price.oar")).data, "first");
    await bus.stubResponder("price.oar", () => "second");
    assert.equal((await bus.request("price.oar")).data, "second");
    assert.equal((await bus.request("price.sail")).data, "real");
  });
}
