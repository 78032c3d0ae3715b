import {
  defineDependency,
  defineScoped,
  onBatch,
  onRequest,
  onSaga,
  onTask,
  override,
} from "@longship/service";
import { expect, test } from "vitest";
import { aborted, gate, prepare, start, until } from "./harness.js";

/** A pool for the service, and a transaction for each scope, which write down what happens to them. */
function database({ commit = () => undefined } = {}) {
  const story = [];
  const pool = defineDependency("pool", {
    create: () => (story.push("open"), "pool"),
    dispose: () => story.push("close"),
  });
  const tx = defineScoped("tx", {
    use: { pool },
    create: ({ pool, message }) => ({ pool, tenant: message?.headers.tenant }),
    async dispose(_, { failed, error }) {
      if (!failed) await commit();
      story.push(failed ? `rollback: ${error.message}` : "commit");
    },
  });
  return { story, pool, tx };
}

test("a dependency is made once at the start, and a scoped one once for each message", async () => {
  const { story, tx } = database();
  const repo = defineScoped("repo", { use: { tx }, create: ({ tx }) => ({ tx }) });
  const both = gate();
  let begun = 0;
  async function handle(_, { tx, repo }) {
    if (++begun === 2) both.open();
    await both.opened;
    return { ...tx, shared: repo.tx === tx };
  }
  const { client, service } = await start({
    routes: [onRequest("ask", { use: { tx, repo }, concurrency: 2, handle })],
  });
  expect(story).toEqual(["open"]);
  const ask = async (tenant) => (await client.request("ask", 1, { headers: { tenant } })).data;
  expect(await Promise.all([ask("a"), ask("b")])).toEqual([
    { pool: "pool", tenant: "a", shared: true },
    { pool: "pool", tenant: "b", shared: true },
  ]);
  await service.stop();
  expect(story).toEqual(["open", "commit", "commit", "close"]);
});

test("a task is retried when its handler throws or its commit fails, and acked after the commit", async () => {
  let commits = 0;
  const { story, tx } = database({
    commit() {
      if (++commits === 1) throw new Error("deadlock");
    },
  });
  function handle({ attempt }) {
    if (attempt === 1) throw new Error("bad luck");
    return attempt;
  }
  const { client } = await start({
    routes: [onTask("work", { use: { tx }, backoff: { initial: 1 }, handle })],
  });
  expect(await client.queue("work").call(1)).toBe(3);
  expect(story).toEqual(["open", "rollback: bad luck", "commit"]);
});

test.each([
  ["task", onTask, {}],
  ["batch", onBatch, { size: 1 }],
])("a %s that ends after its timeout does not commit", async (_, on, options) => {
  const { story, tx } = database();
  const handle = (_, { signal }) => (story.length === 1 ? aborted(signal) : undefined);
  const { client } = await start({
    routes: [
      on("work", { ...options, use: { tx }, timeout: 200, backoff: { initial: 1 }, handle }),
    ],
  });
  await client.queue("work").call(1);
  expect(story).toEqual(["open", expect.stringMatching(/^rollback: .*timeout/), "commit"]);
});

test("what a scope has made is disposed, newest first, when the next cannot be made", async () => {
  const story = [];
  const own = (name, symbol) =>
    defineScoped(name, { create: () => ({ [symbol]: () => story.push(name) }) });
  const use = {
    first: own("first", Symbol.dispose),
    leaky: defineScoped("leaky", {
      create: () => 1,
      dispose: () => Promise.reject(new Error("leak")),
    }),
    second: own("second", Symbol.asyncDispose),
    broken: defineScoped("broken", { create: () => Promise.reject(new Error("no room")) }),
  };
  const { client, logged } = await start({
    routes: [onRequest("ask", { use, handle: () => story.push("handled") })],
  });
  await expect(client.request("ask")).rejects.toThrow("no room");
  expect(story).toEqual(["second", "first"]);
  expect(logged("Disposal failed")).toMatchObject([{ dependency: "leaky" }]);
});

test("a step, and code outside any handler, open scopes of their own", async () => {
  const { story, tx } = database();
  const saga = onSaga({
    name: "save",
    run: (saga, _, { scope }) => saga.step("save", () => scope({ tx }, ({ tx }) => tx.pool)),
  });
  const { service } = await start({ routes: [saga] });
  expect(await (await service.saga(saga).start(1)).result()).toBe("pool");

  const work = gate();
  const outside = service.scope({ tx }, () => work.opened);
  const stopping = service.stop();
  await until(() => expect(service.stats()[0].running).toBe(false));
  work.open("late");
  expect(await outside).toBe("late");
  await stopping;
  expect(story).toEqual(["open", "commit", "commit", "close"]);
  await expect(service.scope({ tx }, () => 1)).rejects.toMatchObject({ code: "CLOSED" });
});

test("an override reaches whatever uses the original, which is never made", async () => {
  const { story, pool, tx } = database();
  const routes = [onRequest("ask", { use: { tx }, handle: (_, { tx }) => tx.pool })];
  const ask = async (...overrides) => {
    const { client, service } = await start({ routes }, { overrides });
    const { data } = await client.request("ask");
    await service.stop();
    return data;
  };
  expect(await ask(override(pool, "fake"))).toBe("fake");
  const kept = { pool: "kept", [Symbol.dispose]: () => story.push("disposed the test's value") };
  expect(await ask(override(tx, kept))).toBe("kept");
  const fresh = defineScoped("fresh", {
    create: () => ({ pool: "fresh" }),
    dispose: () => story.push("fresh"),
  });
  expect(await ask(override(tx, fresh))).toBe("fresh");
  expect(story).toEqual(["commit", "fresh"]);
});

test("an override that uses what it replaces fails the start, and does not hang", async () => {
  const { pool, tx } = database();
  const spy = defineDependency("spy", { use: { pool }, create: ({ pool }) => pool });
  const { service } = await prepare(
    { routes: [onTask("a", { use: { tx }, handle: () => 1 })] },
    { overrides: [override(pool, spy)] },
  );
  await expect(service.start()).rejects.toThrow('"tx" uses "spy" uses "pool"');
});

test("a scoped dependency is refused where it would outlive its scope", () => {
  const { pool, tx } = database();
  const create = () => 1;
  expect(() => defineDependency("a", { use: { tx }, create })).toThrow("use.tx: a scoped");
  expect(() => onSaga({ name: "a", use: { tx }, run: create })).toThrow("use.tx: a scoped");
  expect(() => override(pool, tx)).toThrow("a scoped one cannot replace it");
  expect(() => onTask("a", { use: { log: pool }, handle: create })).toThrow("keys are taken");
});
