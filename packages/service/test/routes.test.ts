import { defineEvent, defineMessage, defineRequest, defineTask, reply } from "@longship/bus-core";
import { correlate, defineSaga, openSaga } from "@longship/saga";
import {
  createService,
  defineDependency,
  defineRouter,
  defineService,
  onBatch,
  onEvent,
  onMessage,
  onRequest,
  onSaga,
  onTask,
  override,
  withPrefix,
} from "@longship/service";
import { createTestBus, exploreSaga } from "@longship/testing";
import { expect, test } from "vitest";
import { z } from "zod";
import { prepare, start, until } from "./harness.js";

const quote = defineRequest("price.{region}", { input: z.string(), output: z.string() });
const double = defineTask("double", { input: z.number(), output: z.number() });
const paid = defineEvent("paid", z.number());
const handle = () => undefined;

test("nested prefixes go before each subject, queue, topic and saga", async () => {
  const events = [];
  const saga = onSaga({ name: "negate", run: (_, n) => -n });
  const routes = [
    onRequest(quote, { handle: ({ subject, params }) => `${subject} ${params.region}` }),
    onTask(double, { handle: ({ data }) => data * 2 }),
    onEvent(paid, { handle: ({ data }) => events.push(data) }),
    saga,
  ];
  const inner = defineRouter({ routes: [defineRouter({ prefix: "b.c", routes })] });
  const { client, service } = await start({ prefix: "a", routes: [inner] });

  const params = { region: "no" };
  const answer = await client.request(withPrefix("a.b.c", quote), "oar", { params });
  expect(answer.data).toBe("a.b.c.price.no no");
  await expect(client.request(quote, "oar", { params })).rejects.toMatchObject({
    code: "NO_RESPONDERS",
  });
  expect(await client.queue(withPrefix("a.b.c", double)).call(4)).toBe(8);
  await client.topic("a.b.c.paid").publish(7);
  await until(() => expect(events).toEqual([7]));
  const run = await openSaga(client, withPrefix("a.b.c", saga.definition)).start(3);
  expect(await service.saga(saga).get(run.id).result()).toBe(-3);
});

test("processes share requests and events, and each gets every message", async () => {
  const seen = [];
  const note = (kind) => ({ handle: () => seen.push(kind) });
  const routes = [
    onMessage("news", note("message")),
    onMessage("news", { group: "one", ...note("grouped") }),
    onRequest("ask", note("request")),
    onEvent(paid, note("event")),
  ];
  const first = await start({ routes });
  const second = await start({ routes }, { transport: first.transport });
  await first.client.topic(paid).publish(1);
  await first.client.publish("news", 1);
  await first.client.request("ask");
  await until(() => expect(seen).toContain("event"));
  await Promise.all([first.service.stop(), second.service.stop()]);
  expect(seen.sort()).toEqual(["event", "grouped", "message", "message", "request"]);
  expect(await first.client.topic(paid).groups()).toEqual(["shop"]);
});

test("a route passes on the options of the call that it stands for", async () => {
  const placed = defineMessage("orders.{region}");
  const [regions, sizes, types] = [[], [], []];
  const { client, service } = await prepare({
    routes: [
      onMessage(placed, {
        params: { region: "no" },
        handle: (it) => regions.push(it.params.region),
      }),
      onRequest("ask", { handle: () => reply(1, { headers: { by: "shop" } }) }),
      onTask("flaky", {
        attempts: 2,
        backoff: { initial: 1 },
        handle: () => Promise.reject(new Error("no")),
      }),
      onTask(double, { forward: [paid], handle: ({ data }) => data * 2 }),
      onBatch("rows", { size: 3, wait: "1m", handle: (tasks) => void sizes.push(tasks.length) }),
      onEvent(paid, { types: ["paid"], handle: ({ type, data }) => types.push([type, data]) }),
    ],
  });
  await service.start();
  for (const region of ["se", "no"]) await client.publish(placed, 1, { params: { region } });
  await client.queue("rows").pushMany([1, 2, 3].map((data) => ({ data })));
  await client.topic(paid).publish(1, { type: "other" });
  await client.queue(double).push(2);
  await client.queue("flaky").push(1, { id: "f" });
  expect((await client.request("ask")).headers).toEqual({ by: "shop" });
  await until(async () => {
    expect(await client.queue("flaky").deadLetters.get("f")).toMatchObject({ attempts: 2 });
    expect({ regions, sizes, types }).toEqual({
      regions: ["no"],
      sizes: [3],
      types: [["paid", 4]],
    });
  });
});

test("a finished saga definition is a route, and older versions keep their own dependencies", async () => {
  const word = (value) => ({ word: defineDependency(value, { create: () => value }) });
  const run = (saga, _, { word }) => saga.step("say", () => word);
  const old = onSaga({ name: "greet", use: word("old"), run });
  const greet = onSaga({ name: "greet", version: 2, use: word("new"), run, older: [old] });
  const plain = defineSaga({ name: "plain", startedBy: correlate(paid, String), run: (_, n) => n });
  const { client, service } = await start({ routes: [greet, onSaga(plain)] });

  expect(await (await openSaga(client, old.definition).start(0)).result()).toBe("old");
  expect(await (await service.saga(greet).start(0)).result()).toBe("new");
  await client.topic(paid).publish(5);
  expect(await openSaga(client, plain).get("5").result()).toBe(5);
  expect(() => service.saga(old)).toThrow("Expected a saga among the routes");
});

test("no worker outside the service can take a route's runs, which it would only fail", async () => {
  const saga = onSaga({ name: "a", run: handle });
  const { client } = await prepare({});
  await expect(openSaga(client, saga.definition).work()).rejects.toThrow("route of a service");
});

test("a service runs on the test bus, with its clock and with overrides", async () => {
  const rate = defineDependency("rate", { create: () => Promise.reject(new Error("no network")) });
  const slow = onSaga({
    name: "slow",
    use: { rate },
    async run(saga, n, { rate }) {
      await saga.sleep("wait", "2d");
      return saga.step("convert", () => n * rate);
    },
  });
  await using bus = await createTestBus();
  const options = { bus, logger: false, overrides: [override(rate, 3)] };
  await using shop = await createService(
    defineService({ name: "shop", routes: [slow] }),
    options,
  ).start();
  const run = await shop.saga(slow).start(2);
  await bus.clock.advance("2d");
  expect(await run.result()).toBe(6);
});

test("a saga's route can be explored on fakes", async () => {
  const till = defineDependency("till", { create: () => ({ charges: 0 }) });
  const pay = onSaga({
    name: "pay",
    use: { till },
    run: (saga, _, { till }) => saga.step("charge", () => till.charges++),
  });
  const exploring = exploreSaga({
    fakes: () => ({ charges: 0 }),
    saga: (till) => pay.with({ till }),
    input: undefined,
    invariants: { "at most one charge": ({ charges }) => charges <= 1 },
  });
  await expect(exploring).rejects.toThrow('breaks "at most one charge"');
});

test.each([
  ["two routes for queue", () => [onTask("a", { handle }), onBatch("a", { size: 1, handle })]],
  ["its own `group`", () => [onEvent("a", { handle }), onEvent("a", { handle })]],
  ["routes[0]: expected what onMessage", () => [double]],
  ["handle: expected a function", () => [onTask("a", {})]],
  ["prefix: expected tokens", () => [defineRouter({ prefix: "a.*", routes: [] })]],
  ["use.db: expected what defineDependency", () => [onTask("a", { use: { db: {} }, handle })]],
  ["sends[0]: expected a definition", () => [onTask("a", { sends: ["b"], handle })]],
  ["older[0]: expected what onSaga", () => [onSaga({ name: "a", run: handle, older: [double] })]],
])("a bad definition is refused with: %s", (message, routes) => {
  expect(() => defineService({ name: "shop", routes: routes() })).toThrow(message);
});

test("a misspelt option of a route fails the start, by name", async () => {
  const { service } = await prepare({ routes: [onTask("a", { atempts: 2, handle })] });
  await expect(service.start()).rejects.toThrow(/queue "a".*atempts/);
});

test("what a handler sends carries its correlation id, and names it as the cause", async () => {
  const relay = onTask("in", { handle: (_, { bus }) => bus.queue("out").push(1) });
  const { client } = await start({ routes: [relay] });
  const { id } = await client.queue("in").push(1, { correlationId: "order 7" });
  const task = await client.queue("out").pull();
  expect(task).toMatchObject({ correlationId: "order 7", causationId: id });
});
