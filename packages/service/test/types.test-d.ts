import {
  defineEvent,
  defineMessage,
  defineRequest,
  defineTask,
  type MessageBus,
  reply,
} from "@longship/bus-core";
import { defineSaga, openSaga } from "@longship/saga";
import {
  createService,
  defineDependency,
  defineHooks,
  defineScoped,
  defineService,
  onBatch,
  onEvent,
  onMessage,
  onRequest,
  onSaga,
  onTask,
  override,
  type Service,
  withPrefix,
} from "@longship/service";
import { expectTypeOf, test } from "vitest";
import { z } from "zod";

declare const bus: MessageBus;
declare const service: Service;
const Item = z.object({ sku: z.string(), at: z.string().transform((text) => new Date(text)) });
const Price = z.object({ cents: z.number(), currency: z.enum(["EUR", "NOK"]) });
const quote = defineRequest("price.{region}", { input: Item, output: Price });
const seen = defineMessage("seen.{shop}", Item);
const render = defineTask("render", { input: Item, output: Price });
const paid = defineEvent("paid", Price);
const sent = defineEvent("sent", z.object({ parcel: z.string() }));

const pool = defineDependency("pool", {
  create: async () => ({ begin: () => ({ rows: [1] }) }),
  dispose: (pool) => pool.begin(),
});
const tx = defineScoped("tx", {
  use: { pool },
  create: ({ pool }) => pool.begin(),
  dispose: (tx) => expectTypeOf(tx).toEqualTypeOf<{ rows: number[] }>(),
});

test("a handler gets its definition's data and parts, and no others", () => {
  onMessage(seen, {
    handle({ data, params }) {
      expectTypeOf(data).toEqualTypeOf<{ sku: string; at: Date }>();
      expectTypeOf(params.shop).toEqualTypeOf<string>();
      // @ts-expect-error: the subject has no such part
      return params.region;
    },
  });
  // @ts-expect-error: nor can the route be narrowed by it
  onMessage(seen, { params: { region: "no" }, handle() {} });
  // @ts-expect-error: an item has no price
  onTask(render, { handle: ({ data }) => ({ cents: data.cents, currency: "EUR" }) });
  // @ts-expect-error: a handler cannot claim other data
  onEvent(paid, { handle: (event: { data: string }) => event.data });
  onEvent("orders", {
    types: [paid, sent],
    handle: (event) => (event.type === "paid" ? event.data.cents : event.data.parcel),
  });
  onMessage("audit.>", { handle: ({ data }) => expectTypeOf(data).toBeUnknown() });
});

test("a reply or result must fit its definition", () => {
  onRequest(quote, { handle: () => ({ cents: 1, currency: "EUR" }) });
  onRequest(quote, {
    handle: async () => reply({ cents: 1, currency: "EUR" }, { headers: { a: "b" } }),
  });
  onRequest(quote, { handle: () => undefined });
  onTask(render, {
    use: { tx },
    handle: async (_, { tx }) => ({ cents: tx.rows.length, currency: "NOK" }),
  });
  // @ts-expect-error: cents are a number
  onRequest(quote, { handle: () => ({ cents: "1", currency: "EUR" }) });
  // @ts-expect-error: also inside `reply`
  onRequest(quote, { handle: () => reply({ cents: "1", currency: "EUR" }) });
  // @ts-expect-error: a message has no reply to give
  onRequest(seen, { handle() {} });
  // @ts-expect-error: the currency is missing
  onTask(render, { handle: () => ({ cents: 1 }) });
  // @ts-expect-error: a batch gives a list of results
  onBatch(render, { size: 2, handle: () => [1] });
});

test("a handler gets the dependencies that it names, and no others", () => {
  onMessage(seen, {
    use: { db: tx },
    handle(_, context) {
      expectTypeOf(context.db.rows).toEqualTypeOf<number[]>();
      // @ts-expect-error: it is not in `use`
      return context.pool;
    },
  });
  // @ts-expect-error: there is no `use` at all
  onMessage(seen, { handle: (_, { tx }) => tx });
  // @ts-expect-error: a handler cannot ask for more than it names
  onMessage(seen, { use: { pool }, handle: (_, context: { tx: object }) => context.tx });
  // @ts-expect-error: nor for another type
  onMessage(seen, { use: { pool }, handle: (_, context: { pool: string }) => context.pool });
  // @ts-expect-error: a value is not a dependency
  onMessage(seen, { use: { pool: {} }, handle() {} });
  defineHooks({ use: { pool }, beforeStart: ({ pool }) => pool.begin() });
  expectTypeOf(service.scope({ tx }, ({ tx }) => tx.rows)).toEqualTypeOf<Promise<number[]>>();
});

test("a scoped dependency cannot outlive its scope", () => {
  // @ts-expect-error: in a dependency of the service
  defineDependency("cache", { use: { tx }, create: () => 1 });
  // @ts-expect-error: in a hook
  defineHooks({ use: { tx } });
  // @ts-expect-error: in a saga, which may wait for days
  onSaga({ name: "a", use: { tx }, run: () => 1 });
});

test("an override has the type of what it replaces", () => {
  override(tx, { rows: [] });
  override(tx, defineScoped("fake", { create: () => ({ rows: [2] }) }));
  // @ts-expect-error: rows are numbers
  override(tx, { rows: ["a"] });
  // @ts-expect-error: also from another dependency
  override(tx, pool);
  // @ts-expect-error: a scoped one cannot replace the service's
  override(pool, defineScoped("fake", { create: () => ({ begin: () => ({ rows: [1] }) }) }));
});

test("a saga's route keeps its input and output, and a prefix keeps a definition's types", async () => {
  const order = onSaga({
    name: "order",
    input: Item,
    use: { pool },
    run: (saga, { at }, { pool }) => saga.step("a", () => ({ at, ...pool.begin() })),
  });
  const run = await service.saga(order).start({ sku: "oar", at: "2026-01-01" });
  expectTypeOf(await run.result()).toEqualTypeOf<{ rows: number[]; at: Date }>();
  // @ts-expect-error: `at` is sent as text
  await openSaga(bus, withPrefix("eu", order.definition)).start({ sku: "oar", at: new Date() });
  // @ts-expect-error: it needs a pool
  order.with({});
  // @ts-expect-error: the region is missing
  await bus.request(withPrefix("eu", quote), { sku: "oar", at: "" });

  const plain = onSaga(defineSaga({ name: "plain", run: (_, n: number) => n }));
  expectTypeOf(await service.saga(plain).get("a").result()).toEqualTypeOf<number>();
  const definition = defineService({
    name: "shop",
    routes: [order, plain],
    sends: [quote, render, paid, order.definition],
  });
  // @ts-expect-error: it needs a bus or a transport
  createService(definition, {});
});
