import { defineEvent, defineTask } from "@longship/bus-core";
import { defineSaga } from "@longship/saga";
import { exploreSaga, type TestBus } from "@longship/testing";
import { expectTypeOf, test } from "vitest";
import { z } from "zod";

declare const bus: TestBus;
const approved = defineEvent("approved", z.object({ by: z.string() }));
const paid = defineEvent("paid", z.number());
const measure = defineTask("measure", {
  input: z.string().transform((text) => text.length),
  output: z.boolean(),
});

test("records have the type that was sent, and handled calls the type that was parsed", async () => {
  expectTypeOf(bus.published(approved)[0]?.data).toEqualTypeOf<{ by: string } | undefined>();
  expectTypeOf((await bus.next.pushed(measure)).data).toEqualTypeOf<string>();
  expectTypeOf((await bus.next.deadLettered(paid)).data).toEqualTypeOf<number>();
  expectTypeOf((await bus.next.handled(measure)).data).toEqualTypeOf<number>();
  expectTypeOf((await bus.next.pushed("untyped")).data).toEqualTypeOf<unknown>();
});

test("a stub must return its task's output", async () => {
  await bus.stubWorker(measure, ({ data }) => data > 3);
  // @ts-expect-error -- not a boolean
  await bus.stubWorker(measure, () => "long");
});

test("the explorer infers fakes, input, output and each event's data", async () => {
  const saga = () => defineSaga({ name: "s", input: z.string(), run: (_, text) => text.length });
  await exploreSaga({
    fakes: (bus) => Promise.resolve({ started: bus.clock.now() }),
    saga,
    input: "text",
    events: [
      { event: approved, data: { by: "finance" } },
      { event: paid, data: 1 },
      { event: "untyped" },
    ],
    invariants: {
      typed(fakes, outcome) {
        expectTypeOf(fakes).toEqualTypeOf<{ started: number }>();
        if (outcome.status === "completed") expectTypeOf(outcome.output).toEqualTypeOf<number>();
      },
    },
  });
  const rest = { fakes: () => 0, saga, invariants: {} };
  // @ts-expect-error -- not a string
  await exploreSaga({ ...rest, input: 1 });
  await exploreSaga({
    ...rest,
    input: "",
    events: [
      { event: approved, data: { by: "finance" } },
      // @ts-expect-error -- the data of the other event
      { event: paid, data: { by: "finance" } },
    ],
  });
});
