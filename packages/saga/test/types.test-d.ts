import { defineEvent, defineTask, type MessageBus, type Task } from "@longship/bus-core";
import { correlate, defineSaga, openSaga, type SagaRuns } from "@longship/saga";
import { expectTypeOf, test } from "vitest";
import { z } from "zod";

declare const bus: MessageBus;
const Order = z.object({ id: z.string(), at: z.string().transform((text) => new Date(text)) });
const approved = defineEvent("approved", z.object({ by: z.string() }));
const rejected = defineEvent("rejected", z.object({ code: z.number() }));
const render = defineTask("render", { input: z.object({ id: z.string() }), output: z.number() });
const discard = defineTask("discard", { input: z.object({ page: z.number().optional() }) });

const checkout = defineSaga({ name: "checkout", input: Order, run: (_, order) => order.at });

test("start takes what the schema takes, and the function gets what it gives", async () => {
  const runs = openSaga(bus, checkout, defineSaga({ name: "checkout", version: 0, run: () => 1 }));
  const run = await runs.start({ id: "a", at: "2026-01-01" });
  expectTypeOf(await run.result()).toEqualTypeOf<Date>();
  // @ts-expect-error: `at` is sent as text
  await runs.start({ id: "a", at: new Date() });
  // @ts-expect-error: `by` is text
  await run.signal(approved, { by: 1 });
});

test("without a schema, the function's own annotation types the input", async () => {
  const runs = openSaga(bus, defineSaga({ name: "double", run: async (_, n: number) => n * 2 }));
  expectTypeOf(await runs.get("a").result()).toEqualTypeOf<number>();
  // @ts-expect-error: it takes a number
  await runs.start("2");
});

test("steps, events, tasks and children give their own types", () => {
  defineSaga({
    name: "all",
    async run(saga) {
      const charge = await saga.step("charge", {
        do: async ({ key }) => ({ key, cents: 1 }),
        undo: ({ result }) =>
          expectTypeOf(result).toEqualTypeOf<{ key: string; cents: number } | undefined>(),
      });
      expectTypeOf(charge.cents).toEqualTypeOf<number>();
      expectTypeOf(await saga.step("short", ({ attempt }) => attempt)).toEqualTypeOf<number>();
      expectTypeOf(await saga.waitFor("one", approved)).toEqualTypeOf<{ by: string }>();

      const answer = await saga.waitFor("either", [approved, rejected]);
      if (answer.type === "approved") expectTypeOf(answer.data.by).toEqualTypeOf<string>();
      else expectTypeOf(answer.data.code).toEqualTypeOf<number>();

      const page = await saga.call(
        "render",
        render,
        { id: "a" },
        {
          undo: { task: discard, data: ({ result }) => ({ page: result }) },
        },
      );
      expectTypeOf(page).toEqualTypeOf<number>();
      expectTypeOf(await saga.child("child", checkout, { id: "a", at: "" })).toEqualTypeOf<Date>();

      // @ts-expect-error: the task takes an id
      await saga.call("bad", render, { name: "a" });
      // @ts-expect-error: the undo's task takes a number
      await saga.step("bad", { do: () => 1, undo: { task: discard, data: () => ({ page: "1" }) } });
      // @ts-expect-error: the event has no such field
      await saga.publish("bad", approved, { code: 1 });
      // @ts-expect-error: the child takes an order
      await saga.child("bad", checkout, 1);
    },
  });
});

test("a correlation gets the event's data, and a starting event must fit the input", () => {
  correlate(approved, (data) => (expectTypeOf(data).toEqualTypeOf<{ by: string }>(), data.by));
  const startedBy = correlate(rejected, ({ code }) => String(code));
  // @ts-expect-error: a rejection is no order
  defineSaga({ name: "wrong", input: Order, startedBy, run: () => 1 });
});

test("input and data may be left out only where none is needed", async () => {
  await openSaga(bus, defineSaga({ name: "plain", run: () => 1 })).start();
  const runs = openSaga(bus, checkout);
  // @ts-expect-error: it takes an order
  await runs.start();
  const take = (any: SagaRuns) => any;
  take(runs);
  await openSaga(bus, "by name").start();
  await openSaga(bus, defineSaga({ name: "optional", run: (_, n?: number) => n })).start();
  const run = runs.get("a");
  await run.signal("packed");
  await run.signal(defineEvent("packed"));
  await run.signal(defineEvent("noted", z.string().optional()));
  // @ts-expect-error: the event has data
  await run.signal(approved);
});

test("a step gives its result whether `do` or `undo` comes first", () => {
  defineSaga({
    name: "order",
    async run(saga) {
      await saga.step("no context", {
        undo: ({ result }) => expectTypeOf(result).toEqualTypeOf<number | undefined>(),
        do: () => 1,
      });
      const key = await saga.step("context", { undo: ({ key }) => key, do: ({ key }) => key });
      expectTypeOf(key).toEqualTypeOf<string>();
      await saga.step<string>("named", {
        undo: ({ result }) => expectTypeOf(result).toEqualTypeOf<string | undefined>(),
        do: ({ key }) => key,
      });
    },
  });
});

test("a handler with an output may return what settles its task", async () => {
  const queue = bus.queue(render);
  await queue.work((task) => (task.attempt > 1 ? task.snooze("1m") : 7));
  await queue.work(async (task) => {
    if (task.attempt === 1) return task.snooze(new Date());
    if (task.attempt === 2) return await task.nack();
    return task.attempt === 3 ? task.fail(new Error("no")) : 7;
  });
  // @ts-expect-error: the output is missing
  await queue.work(async () => {});
  // @ts-expect-error: the output is a number
  await queue.work(async () => "seven");
  const task = await queue.pull();
  expectTypeOf(task.snooze(1)).toExtend<Promise<void>>();
  const take = (any: Task) => any;
  take(task);
  expectTypeOf(async () => {}).toExtend<Task["snooze"]>();
});
