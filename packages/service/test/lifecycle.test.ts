import { createBus } from "@longship/bus-core";
import {
  createService,
  defineDependency,
  defineHooks,
  defineRouter,
  defineScoped,
  defineService,
  onMessage,
  onRequest,
  onTask,
  runService,
} from "@longship/service";
import { memoryTransport } from "@longship/transport-memory";
import { expect, test, vi } from "vitest";
import { aborted, forever, gate, prepare, start, until } from "./harness.js";

const STAGES = ["beforeStart", "afterStart", "beforeStop", "afterStop"];

function narrator() {
  const story = [];
  const db = defineDependency("db", {
    create: () => story.push("open"),
    dispose: () => story.push("close"),
  });
  const hooks = (name, own = {}) => {
    const tell = (stage) => [stage, () => story.push(`${name} ${stage}`)];
    return defineHooks({ use: { db }, ...Object.fromEntries(STAGES.map(tell)), ...own });
  };
  return { story, db, hooks };
}

test("hooks start from the outside in, and stop in reverse", async () => {
  const { story, hooks } = narrator();
  const router = defineRouter({ routes: [], hooks: [hooks("router")] });
  const { service } = await start(
    { routes: [router, router], hooks: [hooks("service")] },
    { hooks: [hooks("app")] },
  );
  await Promise.all([service.stop(), service.stop(), service.stopped]);
  const order = ["service", "router", "app"];
  const each = (names, stage) => names.map((name) => `${name} ${stage}`);
  expect(story).toEqual([
    "open",
    ...STAGES.flatMap((stage) => each(stage.endsWith("Stop") ? order.toReversed() : order, stage)),
    "close",
  ]);
  expect(service.bus.connected).toBe(false);
  await expect(service.start()).rejects.toThrow("has been stopped");
});

test("routes work between the inner hooks, and the bus between the outer ones", async () => {
  const answers = [];
  const ask = ({ bus }) =>
    bus.request("ping").then(
      ({ data }) => answers.push(data),
      ({ code }) => answers.push(code),
    );
  const { service } = await start({
    routes: [onRequest("ping", { handle: () => "pong" })],
    hooks: [defineHooks(Object.fromEntries(STAGES.map((stage) => [stage, ask])))],
  });
  await service.stop();
  expect(answers).toEqual(["NO_RESPONDERS", "pong", "pong", "NO_RESPONDERS"]);
});

test("a start that fails undoes what it had done, and no more", async () => {
  const { story, hooks } = narrator();
  const afterStart = () => Promise.reject(new Error("port in use"));
  const { service, client } = await prepare({
    routes: [onRequest("ping", { handle: () => "pong" })],
    hooks: [hooks("a"), hooks("b", { afterStart })],
  });
  await expect(service.start()).rejects.toThrow("port in use");
  expect(story.join(", ")).toBe(
    "open, a beforeStart, b beforeStart, a afterStart, a beforeStop, b afterStop, a afterStop, close",
  );
  expect(await service.health()).toMatchObject({ status: "stopped", live: false, ready: false });
  await expect(client.request("ping")).rejects.toMatchObject({ code: "NO_RESPONDERS" });
});

test("a stop during the start ends it, and disposes even what is made too late", async () => {
  const [making, made] = [gate(), gate()];
  const disposed = [];
  const slow = defineDependency("slow", {
    create: () => (making.open(), made.opened),
    dispose: (value) => disposed.push(value),
  });
  const { service } = await prepare({ routes: [onTask("a", { use: { slow }, handle: () => 1 })] });
  const refused = expect(service.start()).rejects.toMatchObject({ code: "CLOSED" });
  await making.opened;
  expect(await service.health()).toMatchObject({ status: "starting", live: true, ready: false });
  await service.stop({ grace: 10 });
  await refused;
  made.open("connection");
  await until(() => expect(disposed).toEqual(["connection"]));
});

test("a stop finishes running tasks and waiting messages before it disposes anything", async () => {
  const { story, db } = narrator();
  const work = gate();
  const handle = async ({ data }) => void story.push(await work.opened.then(() => data));
  const { service, client } = await start({
    routes: [onTask("tasks", { use: { db }, handle }), onMessage("news", { handle })],
  });
  for (const data of ["m1", "m2", "m3"]) await client.publish("news", data);
  await client.queue("tasks").pushMany([{ data: "t1" }, { data: "t2" }]);
  await until(() => expect(service.stats()).toMatchObject([{ active: 1 }, { active: 1 }]));

  const stopping = service.stop();
  expect(await service.health()).toMatchObject({ status: "stopping", live: true, ready: false });
  await until(() =>
    expect(service.stats()).toMatchObject([{ running: false }, { running: false }]),
  );
  work.open();
  await stopping;
  expect(story.slice(1, -1).sort()).toEqual(["m1", "m2", "m3", "t1"]);
  expect(story.at(-1)).toBe("close");
  expect(await client.queue("tasks").stats()).toMatchObject({ ready: 1, active: 0 });
});

test.each([
  ["runs out", (service) => service.stop({ grace: 20 })],
  [
    "is cut short",
    (service) => Promise.all([service.stop({ grace: "1h" }), service.stop({ grace: 20 })]),
  ],
])("when the grace time %s, handlers are aborted and tasks handed back", async (_, stop) => {
  const { story, db } = narrator();
  const tx = defineScoped("tx", {
    use: { db },
    create: () => 1,
    dispose: (_, { failed }) => story.push(failed ? "rollback" : "commit"),
  });
  const options = { use: { tx }, handle: (_, { signal }) => aborted(signal) };
  const { service, client, logged } = await start({
    routes: [onTask("tasks", options), onMessage("news", options)],
  });
  await client.publish("news", 1);
  await client.queue("tasks").push(1);
  await until(() => expect(service.stats()).toMatchObject([{ active: 1 }, { active: 1 }]));
  await stop(service);
  expect(story).toEqual(["open", "rollback", "rollback", "close"]);
  expect(logged("Grace time is over")).toHaveLength(1);
  expect(await client.queue("tasks").pull({ wait: "5s" })).toMatchObject({ attempt: 1 });
});

test("a stop goes on past hooks that hang or throw, and then rejects", async () => {
  const { story, hooks } = narrator();
  const afterStop = () => Promise.reject(new Error("cannot flush"));
  const { service, logged } = await start({
    grace: 20,
    hooks: [hooks("a"), hooks("b", { beforeStop: forever, afterStop })],
  });
  await expect(service.stop()).rejects.toThrow("grace time is over");
  expect(story.slice(-3)).toEqual(["a beforeStop", "a afterStop", "close"]);
  expect(logged("An afterStop hook failed")).toMatchObject([{ err: { message: "cannot flush" } }]);
  expect(service.status).toBe("stopped");
});

test("a bus that was given stays open, and closing it stops the service", async () => {
  const { story, hooks } = narrator();
  const definition = defineService({ name: "shop", routes: [], hooks: [hooks("a")] });
  const bus = await createBus({ transport: memoryTransport() });
  const create = () => createService(definition, { bus, logger: false });
  await (await create().start()).stop();
  expect(bus.connected).toBe(true);
  const second = await create().start();
  await bus.close();
  await second.stopped;
  expect(story.filter((line) => line === "close")).toHaveLength(2);
  await expect(create().start()).rejects.toMatchObject({ code: "CLOSED" });
});

test("the caller's bus options go before the definition's, one by one", async () => {
  const sent = [];
  const middleware = [{ send: ({ name }, next) => (sent.push(name), next()) }];
  const { service, transport } = await start(
    { busOptions: { namespace: "ours", middleware } },
    { busOptions: { namespace: "theirs", middleware: undefined } },
  );
  await service.bus.queue("mail").push(1);
  await using other = await createBus({ transport, namespace: "theirs" });
  expect(await other.queue("mail").len()).toBe(1);
  expect(sent).toEqual(["mail"]);
});

test("a signal drains the service, its echo changes nothing, and a later one ends the grace time", async () => {
  const { service, client } = await prepare({
    grace: "1h",
    routes: [onTask("endless", { handle: forever })],
  });
  const running = runService(service);
  const interrupt = process.listeners("SIGINT").at(-1);
  await client.queue("endless").push(1);
  await until(() => expect(service.stats()[0].active).toBe(1));
  const stop = vi.spyOn(service, "stop");
  interrupt("SIGINT");
  interrupt("SIGINT");
  expect(stop.mock.calls).toEqual([[{}], [{}]]);
  await until(() => (interrupt("SIGINT"), expect(service.status).toBe("stopped")));
  await running;
  expect(await client.queue("endless").len()).toBe(1);
});

test("runService leaves no listener or port behind, and passes on a failed start", async () => {
  const listeners = process.listenerCount("SIGTERM");
  const { service, logged } = await prepare({});
  const running = runService(service, { port: 0, host: "127.0.0.1" });
  await until(() => expect(service.status).toBe("running"));
  const url = `http://127.0.0.1:${logged("Listening")[0].port}/health/ready`;
  expect((await fetch(url)).status).toBe(200);
  await service.stop();
  await running;
  await expect(fetch(url)).rejects.toThrow();

  const beforeStart = () => Promise.reject(new Error("no schema"));
  const broken = await prepare({ hooks: [defineHooks({ beforeStart })] });
  await expect(runService(broken.service)).rejects.toThrow("no schema");
  expect(process.listenerCount("SIGTERM")).toBe(listeners);
});

test.each([
  ["either `bus` or `transport`", {}],
  ["Expected a bus", { bus: {} }],
  ["logger: expected false, or a logger", { transport: memoryTransport(), logger: console }],
  ["grace: expected a duration", { transport: memoryTransport(), grace: "soon" }],
])("bad options are refused with: %s", (message, options) => {
  expect(() => createService(defineService({ name: "a", routes: [] }), options)).toThrow(message);
});
