import { defineMessage, defineRequest, type MessageBus, reply } from "@longship/bus-core";
import { expectTypeOf, test } from "vitest";
import { z } from "zod";

declare const bus: MessageBus;
const at = z.string().transform((text) => new Date(text));
const placed = defineMessage("orders.{region}.placed.{shop}", z.object({ at }));
const quote = defineRequest("price.quote", { input: z.string(), output: z.object({ at }) });
const params = { region: "eu", shop: "a" };

test("a handler gets the parsed data and the subject's parts", async () => {
  await bus.subscribe(placed, (message) => {
    expectTypeOf(message.data).toEqualTypeOf<{ at: Date }>();
    expectTypeOf(message.params).toEqualTypeOf<Readonly<{ region: string; shop: string }>>();
  });
  await bus.queueSubscribe(placed, "group", () => undefined, { params: { region: "eu" } });
  // @ts-expect-error: it has no such part
  await bus.subscribe(placed, () => undefined, { params: { zone: "eu" } });
});

test("a sender must give the data and every part", async () => {
  await bus.publish(placed, { at: "2026-01-01" }, { params });
  // @ts-expect-error: `at` is sent as text
  await bus.publish(placed, { at: new Date() }, { params });
  // @ts-expect-error: the parts are missing
  await bus.publish(placed, { at: "2026-01-01" });
  // @ts-expect-error: one part is missing
  await bus.publish(placed, { at: "2026-01-01" }, { params: { region: "eu" } });
});

test("a request's reply is typed on both sides", async () => {
  expectTypeOf((await bus.request(quote, "oar")).data).toEqualTypeOf<{ at: Date }>();
  await bus.subscribe(quote, ({ data }) => (data === "" ? undefined : { at: data }));
  await bus.subscribe(quote, async () => reply({ at: "" }, { headers: { a: "b" } }));
  // @ts-expect-error: the request is text
  await bus.request(quote, 7);
  // @ts-expect-error: `at` is returned as text
  await bus.subscribe(quote, () => ({ at: 7 }));
  // @ts-expect-error: also with headers
  await bus.queueSubscribe(quote, "group", async () => reply({ at: 7 }));
  // @ts-expect-error: a plain message has no reply
  await bus.request(placed, { at: "" }, { params });
});
