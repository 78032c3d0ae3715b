import { defineMessage, PermanentError } from "@longship/bus-core";
import { natsAvailable, startNats, startProxy } from "@longship/servers";
import { defineDependency, onEvent, onMessage, onRequest, onSaga, onTask } from "@longship/service";
import { natsTransport } from "@longship/transport-nats";
import { expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { gate, start, until } from "./harness.js";

const available = await natsAvailable();
const handle = () => "done";

test.skipIf(!available)(
  "through an outage a service is live but not ready, and then works again",
  async () => {
    const nats = await startNats();
    const proxy = await startProxy(nats.port);
    onTestFinished(() => Promise.all([proxy.close(), nats[Symbol.asyncDispose]()]));
    const { service, logged } = await start(
      {
        routes: [
          onTask("work", { handle }),
          onRequest("ask", { handle }),
          onSaga({ name: "s", run: handle }),
        ],
      },
      { transport: natsTransport({ servers: `127.0.0.1:${proxy.port}` }) },
    );
    expect(await service.health()).toEqual({
      status: "running",
      live: true,
      ready: true,
      problems: [],
    });

    proxy.cut();
    await until(async () => expect((await service.health()).ready).toBe(false));
    expect(await service.health()).toMatchObject({
      live: true,
      problems: ["The broker is out of reach."],
    });
    expect(service.stats().map(({ running }) => running)).toEqual([false, false, false]);
    expect(logged("Lost the broker")).toHaveLength(1);

    proxy.restore();
    await until(async () => expect((await service.health()).ready).toBe(true));
    expect(await service.bus.queue("work").call(1)).toBe("done");
  },
);

test("a connected service is not ready once one of its consumers has stopped", async () => {
  const { service, client } = await start({
    routes: [onEvent("orders", { handle }), onTask("work", { handle })],
  });
  await client.topic("orders").group("shop").destroy();
  await until(async () =>
    expect(await service.health()).toMatchObject({
      ready: false,
      problems: ['The group "shop" of topic "orders" takes no work.'],
    }),
  );
  expect(service.bus.connected).toBe(true);
});

test("a check that fails or hangs ends readiness, and its error goes only to the log", async () => {
  const check = vi.fn();
  const db = defineDependency("db", { create: () => "pool", check });
  const { service, logged } = await start({ routes: [onTask("a", { use: { db }, handle })] });
  const problems = async () => (await service.health()).problems;
  const failing = ['The check of dependency "db" fails.'];
  expect(await problems()).toEqual([]);
  expect(check).toHaveBeenCalledWith("pool");

  check.mockRejectedValueOnce(new Error("bad password")).mockReturnValueOnce(false);
  expect([await problems(), await problems(), await problems()]).toEqual([failing, failing, []]);
  expect(logged("Check fails")).toMatchObject([{ err: { message: "bad password" } }]);

  check.mockClear().mockReturnValueOnce(gate().opened);
  expect(await Promise.all([problems(), problems()])).toEqual([failing, failing]);
  expect(check).toHaveBeenCalledOnce();
});

test("statistics count each route's calls, failures, bad data and drops", async () => {
  const work = gate();
  const count = defineMessage("count", z.number());
  const declined = () => Promise.reject(new PermanentError("declined"));
  const saga = onSaga({
    name: "pay",
    async run(saga) {
      await saga.step("reserve", { do: handle, undo: handle });
      await saga.step("charge", declined);
    },
  });
  const { service, client } = await start({
    routes: [
      onMessage(count, { handle: ({ data }) => data < 0 && declined() }),
      onMessage("slow", { maxPending: 1, handle: () => work.opened }),
      saga,
    ],
  });
  for (const data of ["seven", 1, 2, -1]) await client.publish("count", data);
  for (const data of [1, 2, 3, 4]) await client.publish("slow", data);
  await expect((await service.saga(saga).start(1)).result()).rejects.toThrow("declined");
  expect(service.stats()).toMatchObject([
    { name: "count", succeeded: 2, failed: 1, errors: 1, lastError: { name: "PermanentError" } },
    { name: "slow", active: 1, succeeded: 0, dropped: 2, lastHandledAt: undefined },
    { source: "saga", succeeded: 2, failed: 1, active: 0, lastHandledAt: expect.any(Date) },
  ]);
  work.open();
  await until(() => expect(service.stats()[1].succeeded).toBe(2));
  const { mean, max } = service.stats()[1].duration;
  expect(max).toBeGreaterThan(mean);
  expect(mean).toBeGreaterThanOrEqual(max / 2);
});

test("a handler's lines, and its error, name the service, route and task", async () => {
  function handle(_, { log }) {
    log.info({ step: 1 }, "Working");
    throw new PermanentError("no");
  }
  const { client, logged } = await start({ routes: [onTask("work", { handle })] });
  await expect(client.queue("work").call(1, { id: "t-1" })).rejects.toThrow();
  const about = { service: "shop", source: "queue", route: "work", id: "t-1" };
  expect(logged("Working")).toMatchObject([{ ...about, attempt: 1, step: 1 }]);
  expect(logged("Handler failed")).toMatchObject([
    { ...about, level: "error", err: { message: "no" } },
  ]);
});

test("the default logger writes one line of JSON for anything, with no control characters", async () => {
  const write = vi.spyOn(process.stdout, "write").mockReturnValue(true);
  const { service } = await start({}, { logger: undefined });
  write.mockClear();
  const cycle = {};
  cycle.self = cycle;
  const err = new TypeError("outer", { cause: new Error("inner") });
  service.log.debug("unseen");
  service.log.warn({ err, cycle, big: 1n }, "a\n\u001b[2J\u009b");
  await service.stop();
  const [line] = write.mock.calls[0];
  write.mockRestore();
  expect(line).toMatch(/^[ -~]+\n$/);
  expect(JSON.parse(line)).toMatchObject({
    level: 40,
    service: "shop",
    msg: "a\n\u001b[2J\u009b",
    big: "1",
    cycle: expect.stringContaining("Circular"),
    err: { type: "TypeError", message: "outer", stack: err.stack, cause: { message: "inner" } },
  });
});
