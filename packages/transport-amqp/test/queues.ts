import { NotFoundError, QueueFullError } from "@longship/bus-core";
import { postgresStore } from "@longship/postgres";
import { startProxy } from "@longship/servers";
import { createTestBus } from "@longship/testing";
import pg from "pg";
import { expect, it, onTestFinished } from "vitest";
import { amqpTransport } from "../src/index.js";
import { LANE_OPTIONS } from "../src/queue/layout.js";
import { EMPTY, until } from "./harness.js";

export function queueCases(servers) {
  const { open, plainChannel } = servers;

  it("keeps tasks in a quorum queue whose arguments hold no retry setting", async () => {
    const bus = await open();
    await bus.queue("jobs", { lease: "7s", attempts: 3 }).push("x");
    const declared = { "x-queue-type": "quorum", "x-delivery-limit": 1_000_000_000 };
    const channel = await plainChannel();
    const { messageCount } = await channel.assertQueue(bus.nameOf("jobs"), { arguments: declared });
    expect(messageCount).toBe(1);
    const names = await servers.rabbit.evaluate(`
      {ok, Queue} = rabbit_amqqueue:lookup(rabbit_misc:r(<<"/">>, queue, <<"${bus.nameOf("jobs")}">>)),
      lists:sort([Name || {Name, _, _} <- amqqueue:get_arguments(Queue)])`);
    expect(names).toBe('[<<"x-delivery-limit">>,<<"x-queue-type">>]');
  });

  it("lets an ack from before a reconnect finish its own task and no other", async () => {
    await using proxy = await startProxy(servers.rabbit.port);
    const bus = await open({ amqp: { url: `amqp://127.0.0.1:${proxy.port}` } });
    const queue = bus.queue("jobs", { lease: "1h" });
    await queue.pushMany(["old", "new", "newer"].map((data) => ({ data })));
    const old = await queue.pull();
    proxy.cut();
    await until(() => expect(bus.connected).toBe(false));
    proxy.restore();
    const fresh = await queue.pull();
    await old.ack();
    expect([old.data, fresh.data]).toEqual(["old", "new"]);
    expect(await queue.stats()).toEqual({ ...EMPTY, ready: 1, active: 1 });
    await fresh.nack({ delay: "1h" });
    expect(await queue.pull()).toMatchObject({ data: "newer", attempt: 1 });
  });

  it("spends no attempt on a message that came back without having been leased", async () => {
    const bus = await open();
    const queue = bus.queue("jobs", { attempts: 1 });
    await queue.push("x");
    const channel = await plainChannel();
    for (let round = 0; round < 25; round++) {
      channel.reject(
        await until(async () => (await channel.get(bus.nameOf("jobs"))) || Promise.reject()),
      );
    }
    expect(await queue.pull()).toMatchObject({ data: "x", attempt: 1 });
  });

  it("runs a task once when its message comes twice", async () => {
    const bus = await open();
    const queue = bus.queue("jobs");
    await queue.push("plain");
    await queue.push("named", { id: "one" });
    const [channel, lane] = [await plainChannel(), bus.nameOf("jobs")];
    const taken = () => channel.get(lane, { noAck: true });
    const messages = [await taken(), await taken()];
    for (const { content, properties } of [...messages, ...messages]) {
      channel.sendToQueue(lane, content, properties);
    }
    await channel.waitForConfirms();
    const ran = [];
    await queue.work(({ data }) => void ran.push(data));
    await until(async () => expect(await queue.stats()).toEqual(EMPTY));
    expect(ran).toEqual(["plain", "named"]);
  });

  it("keeps a foreign message as a dead letter, and goes on", async () => {
    const bus = await open();
    const queue = bus.queue("jobs");
    const ran = [];
    await queue.work(({ data }) => void ran.push(data));
    const channel = await plainChannel();
    for (const type of [undefined, "longship.ticket.1", "longship.item.2"]) {
      channel.sendToQueue(bus.nameOf("jobs"), Buffer.from("'; not ours"), { type, messageId: "1" });
    }
    await channel.waitForConfirms();
    await queue.push("ours");
    await until(async () => expect(await queue.stats()).toEqual({ ...EMPTY, dead: 3 }));
    expect(ran).toEqual(["ours"]);
  });

  it("sends again what the store holds when RabbitMQ alone has lost a queue", async () => {
    const bus = await open();
    const queue = bus.queue("jobs");
    await queue.push("named", { id: "one" });
    await queue.push("urgent", { id: "two", priority: "high" });
    await queue.pause();
    const ran = [];
    await queue.work(({ data }) => void ran.push(data));
    const channel = await plainChannel();
    for (const lane of ["", ".high"]) await channel.deleteQueue(bus.nameOf("jobs") + lane);
    await queue.resume();
    await until(() => expect(ran.toSorted()).toEqual(["named", "urgent"]));
    expect(bus.errors).toContainEqual(expect.any(NotFoundError));
  });

  it("replaces a half-made queue that does not answer, as a crash of the broker can leave", async () => {
    const bus = await open();
    const lane = bus.nameOf("jobs");
    await (await plainChannel()).assertQueue(lane, LANE_OPTIONS);
    const silenced = await servers.rabbit.evaluate(`
      {ok, Queue} = rabbit_amqqueue:lookup(rabbit_misc:r(<<"/">>, queue, <<"${lane}">>)),
      sys:suspend(element(1, amqqueue:get_pid(Queue)))`);
    expect(silenced).toBe("ok");
    await bus.queue("jobs").push("x");
    expect((await bus.queue("jobs").pull()).data).toBe("x");
  });

  it("keeps a new queue's first task when the broker is killed at once", async () => {
    const bus = await open();
    await bus.queue("jobs").push("x");
    await servers.rabbit.kill();
    await servers.rabbit.start();
    expect((await bus.queue("jobs").pull({ wait: "1m" })).data).toBe("x");
  });

  it("keeps the tasks of a queue whose presence queue was deleted", async () => {
    const bus = await open();
    await bus.queue("jobs").push("x");
    await (await plainChannel()).deleteQueue(`${bus.nameOf("jobs")}.roll`);
    expect((await bus.queue("jobs").pull()).data).toBe("x");
  });

  it("refuses new tasks while the broker blocks publishers, and lets workers drain it", async () => {
    const bus = await open();
    const queue = bus.queue("jobs", { backoff: { initial: 0 } });
    await queue.pushMany(["fine", "flaky"].map((data) => ({ data })));
    const [ran, got] = [[], []];
    await bus.subscribe("blocked", ({ data }) => void got.push(data));
    await servers.rabbit.alarm(true);
    onTestFinished(() => servers.rabbit.alarm(false));
    // The broker tells a connection that it is blocked only once it publishes.
    await until(async () => {
      await bus.publish("nobody", 1, { signal: AbortSignal.timeout(50) }).catch(() => undefined);
      const pushing = queue.push("probe", { delay: "1h", signal: AbortSignal.timeout(1000) });
      await expect(pushing).rejects.toThrow(QueueFullError);
    });
    await expect(queue.push("refused")).rejects.toThrow(QueueFullError);
    const publishing = bus.publish("blocked", "held back");
    await queue.work(({ data, attempt }) => {
      ran.push(data);
      if (data === "flaky" && attempt === 1) throw new Error("flaky");
    });
    await until(() => expect(ran).toEqual(["fine", "flaky"]));
    expect([got, bus.connected]).toEqual([[], true]);
    await servers.rabbit.alarm(false);
    await publishing;
    await until(() => expect([ran, got]).toEqual([["fine", "flaky", "flaky"], ["held back"]]));
  });

  it("says that a queue is full when a policy of the broker refuses a task", async () => {
    const bus = await open();
    const rule = '[{<<"max-length">>, 1}, {<<"overflow">>, <<"reject-publish">>}]';
    await servers.rabbit.evaluate(
      `rabbit_policy:set(<<"/">>, <<"short">>, <<"${bus.nameOf("jobs")}">>, ${rule}, 0, <<"queues">>, <<"test">>)`,
    );
    let stored = 0;
    const push = () =>
      bus
        .queue("jobs")
        .push(1)
        .then(() => stored++);
    await until(() => expect(push()).rejects.toThrow(QueueFullError));
    expect(await bus.queue("jobs").len()).toBe(stored);
  });

  it("says that a queue is full when the store has no room for a task", async () => {
    const store = postgresStore({ url: servers.postgres.url, schema: "cramped" });
    const queue = (await open({ store })).queue("jobs");
    await queue.push("first", { id: "one" });
    const client = new pg.Client(servers.postgres.url);
    await client.connect();
    await client.query(`
      CREATE FUNCTION cramped.refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';
      CREATE TRIGGER refuse BEFORE INSERT ON cramped.shelf_items EXECUTE FUNCTION cramped.refuse()`);
    await client.end();
    await expect(queue.push("second", { id: "two" })).rejects.toThrow(QueueFullError);
    expect(await queue.push("first", { id: "one" })).toMatchObject({ duplicate: true });
    expect(await queue.stats()).toEqual({ ...EMPTY, ready: 1 });
  });

  it("serves a test bus, whose clock moves its delays", async () => {
    await using bus = await createTestBus({
      transport: amqpTransport({ url: servers.rabbit.url }),
      store: postgresStore({ url: servers.postgres.url }),
    });
    const ran = [];
    await bus.queue("jobs").work(({ data }) => void ran.push(data));
    await bus.queue("jobs").pushMany([{ data: "now" }, { data: "later", delay: "2d" }]);
    await bus.idle();
    expect(ran).toEqual(["now"]);
    await bus.clock.advance("2d");
    expect(ran).toEqual(["now", "later"]);
  });
}
