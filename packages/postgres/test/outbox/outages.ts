import { startNats, startProxy } from "@longship/servers";
import { natsTransport } from "longship/nats";
import { openInbox } from "longship/postgres";
import { expect } from "vitest";
import { EMPTY, eventually, gate, QUICK, until } from "./scene.js";

async function proxiedPool(t) {
  const proxy = await startProxy(t.server.port);
  const pool = t.newPool({ port: proxy.port });
  t.defer(() => proxy.close());
  return { proxy, pool };
}

export const outages = {
  async "sets nothing aside while the broker is silent or away, and adding goes on"(t) {
    const nats = await startNats();
    t.defer(() => nats.close());
    t.transport = natsTransport({ servers: nats.url });
    const { bus, outbox } = await t.outbox();
    const add = (n) => t.commit((client) => outbox.push(client, "mail", n, { key: "k" }));
    const hasty = await t.outbox({ timeout: "3s" });
    const relay = await hasty.outbox.relay({ attempts: 1, backoff: QUICK, lease: "2s" });
    nats.signal("SIGSTOP");
    await add(1);
    await until(() => relay.stats().failures > 0);
    await nats.kill();
    await until(() => !relay.running);
    await add(2);
    expect(await outbox.stats()).toMatchObject({ waiting: 2, setAside: 0 });
    await nats.start();
    await until(() => bus.connected);
    await eventually((await t.collect(bus, "mail")).data).toEqual([1, 2]);
    expect(relay.stats().setAside).toBe(0);
  },

  async "clears rows that it sent as the database went away, without sending them again"(t) {
    const { proxy, pool } = await proxiedPool(t);
    const { outbox } = await t.outbox();
    await t.commit((client) => outbox.push(client, "mail", 1));
    const transport = t.intercepted(() => proxy.cut());
    const relay = await (await t.outbox({ transport }, { pool })).outbox.relay({ lease: "1d" });
    await until(() => !relay.running);
    expect(t.errors[0]).toMatchObject({ source: "outbox" });
    proxy.restore();
    await eventually(() => outbox.stats()).toEqual(EMPTY);
    await until(() => relay.running);
    expect(relay.stats()).toMatchObject({ sent: 1, duplicates: 0 });
  },

  async "gives up on a database that is silent, and closes all the same"(t) {
    const { proxy, pool } = await proxiedPool(t);
    await t.outbox({}, { pool });
    const { outbox } = await t.outbox({ timeout: "3s" }, { pool });
    const relay = await outbox.relay({ pollInterval: 10 });
    proxy.stall();
    await expect(outbox.stats()).rejects.toMatchObject({ code: "TIMEOUT" });
    await until(() => !relay.running);
    await relay.close({ grace: 0 });
  },
};

export const restarts = {
  async "a relay listens again, and a handler that was cut off takes effect once"(t) {
    const { bus, outbox } = await t.outbox();
    const inbox = await openInbox(bus, { pool: t.pool });
    const relay = await outbox.relay({ pollInterval: "1d" });
    const [begun, crashed] = [gate(), gate()];
    await bus.queue("mail", { attempts: Infinity, backoff: QUICK }).work((task) =>
      inbox.once(task, async (client) => {
        await t.effect(client, task.data);
        begun.open();
        await crashed;
      }),
    );
    await t.commit((client) => outbox.push(client, "mail", "before"));
    await begun;
    await t.server.kill();
    crashed.open();
    await t.server.start();
    await eventually(() => t.effects()).toEqual(["before"]);
    await t.commit((client) => outbox.push(client, "mail", "after"));
    await eventually(() => t.effects()).toEqual(["before", "after"]);
    expect(relay.running).toBe(true);
  },
};
