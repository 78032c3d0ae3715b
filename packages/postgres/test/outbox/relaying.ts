import { ClosedError, defineSaga } from "longship";
import { openOutbox, postgresOutbox } from "longship/postgres";
import { expect } from "vitest";
import { EMPTY, eventually, gate, until } from "./scene.js";

const NEVER = "1d";
const range = (length) => Array.from({ length }, (_, index) => index);

/** A relay whose appends wait for `release`. */
async function stalledRelay(t, options, pool = t.pool) {
  const [reached, release] = [gate(), gate()];
  const transport = t.intercepted(() => (reached.open(), release));
  const { bus, outbox } = await t.outbox({ transport, timeout: "2m" }, { pool });
  const relay = await outbox.relay(options);
  await reached;
  return { bus, relay, release: release.open };
}

async function addLine(t, outbox, length) {
  await t.commit(async (client) => {
    for (const n of range(length)) await outbox.push(client, "mail", n, { key: "k" });
  });
}

export const relaying = {
  async "wakes on NOTIFY, and misses no row whose transaction commits late"(t) {
    const { bus, outbox } = await t.outbox();
    await outbox.relay({ pollInterval: NEVER });
    const { data } = await t.collect(bus, "mail");
    const late = await t.begin();
    await outbox.push(late.client, "mail", "late", { key: "k" });
    await t.commit((client) => outbox.push(client, "mail", "early", { key: "k" }));
    await eventually(data).toEqual(["early"]);
    await eventually(() => outbox.stats()).toEqual(EMPTY);
    await late.commit();
    await eventually(data).toEqual(["early", "late"]);
  },

  async "polls when nothing is notified, on a pool of one connection"(t) {
    const { bus, outbox } = await t.outbox({}, { notify: false, pool: t.newPool({ max: 1 }) });
    await outbox.relay({ pollInterval: 20 });
    for (const n of range(3)) {
      await t.commit((client) => outbox.push(client, "mail", n));
      expect((await bus.queue("mail").pull()).data).toBe(n);
    }
  },

  async "takes a batch at a time, also from another implementation of the repository"(t) {
    const batches = [];
    const real = postgresOutbox({ pool: t.pool });
    const open = async (...call) => {
      const repository = await real.open(...call);
      return {
        ...repository,
        join: ({ inner }) => repository.join(inner),
        settle: (batch, signal) => (
          batches.push(batch.sent.length),
          repository.settle(batch, signal)
        ),
      };
    };
    const outbox = await openOutbox(await t.bus(), { open });
    await t.commit(async (inner) => {
      for (const n of range(10)) await outbox.push({ inner }, "mail", n, n % 2 ? { key: "k" } : {});
    });
    await outbox.relay({ batchSize: 4, pollInterval: NEVER });
    await eventually(() => batches).toEqual([4, 4, 2]);
  },

  async "shares the rows with others, sends each once, and keeps each key's order"(t) {
    const { bus, outbox } = await t.outbox();
    const relays = [];
    for (const isolation of ["read\\ committed", "read\\ committed", "serializable"]) {
      const pool = t.newPool({ options: `-c default_transaction_isolation=${isolation}` });
      relays.push(
        await (await t.outbox({}, { pool })).outbox.relay({ batchSize: 3, pollInterval: NEVER }),
      );
    }
    const { tasks } = await t.collect(bus, "mail");
    const keys = ["a", "b", "c", "d"];
    const write = async (key) => {
      for (const tens of range(6)) {
        await t.commit(async (client) => {
          for (const n of range(10)) await outbox.push(client, "mail", tens * 10 + n, { key });
        });
      }
    };
    await Promise.all(keys.map(write));
    await eventually(() => tasks.length).toBe(240);
    for (const key of keys) {
      expect(tasks.filter((task) => task.key === key).map(({ data }) => data)).toEqual(range(60));
    }
    await eventually(() => outbox.stats()).toEqual(EMPTY);
    expect(relays.reduce((sum, relay) => sum + relay.stats().sent, 0)).toBe(240);
    expect(t.errors).toEqual([]);
  },

  async "takes no row behind one that a racing claim has locked"(t) {
    const { bus, outbox } = await t.outbox();
    await addLine(t, outbox, 3);
    await t.commit((client) => outbox.push(client, "mail", "free"));
    const racer = await t.begin();
    const lock =
      "SELECT FROM longship.outbox WHERE namespace = $1 ORDER BY position LIMIT 1 FOR UPDATE";
    await racer.client.query(lock, [t.namespace]);
    await outbox.relay({ pollInterval: NEVER });
    const { data } = await t.collect(bus, "mail");
    await eventually(data).toContain("free");
    await racer.rollBack();
    await eventually(data).toEqual(["free", 0, 1, 2]);
  },

  async "takes over from one that has gone silent, whose late send is then a duplicate"(t) {
    const { bus, outbox } = await t.outbox();
    await t.commit(async (client) => {
      await outbox.push(client, "mail", "task");
      await outbox.start(client, defineSaga({ name: "echo", run: () => 1 }), 1);
    });
    const silent = await stalledRelay(t, { lease: 100 });
    const relay = await outbox.relay({ pollInterval: NEVER });
    await eventually(() => outbox.stats()).toEqual(EMPTY);
    silent.release();
    await eventually(() => silent.relay.stats()).toMatchObject({ sent: 2, duplicates: 2 });
    expect(relay.stats()).toMatchObject({ sent: 2, duplicates: 0 });
    expect(await bus.queue("mail").len()).toBe(1);
  },

  async "sends a row that comes again under the same id"(t) {
    const { bus, outbox } = await t.outbox();
    await t.commit(async (client) => {
      await outbox.publish(client, "orders", 1);
      await outbox.push(client, "mail", 1, { key: "k" });
    });
    await t.sql(`INSERT INTO longship.outbox (namespace, line, record)
      SELECT namespace, line, record FROM longship.outbox WHERE namespace = $1`);
    const relay = await outbox.relay();
    await eventually(() => relay.stats()).toMatchObject({ sent: 4, duplicates: 2 });
    expect((await bus.topic("orders").stats()).events).toBe(1);
  },

  async "finishes the send under way when it closes, and hands back the rest"(t) {
    const { bus, outbox } = await t.outbox();
    await addLine(t, outbox, 3);
    const { relay, release } = await stalledRelay(t, { lease: NEVER });
    const closing = relay.close();
    expect(relay.running).toBe(false);
    release();
    await closing;
    expect(await outbox.stats()).toMatchObject({ waiting: 2, retrying: 0 });
    await outbox.relay();
    await eventually((await t.collect(bus, "mail")).data).toEqual([0, 1, 2]);
  },

  async "closes with its bus, past a send that hangs, and keeps no connection"(t) {
    const { outbox } = await t.outbox();
    await t.commit((client) => outbox.push(client, "mail", 1));
    const pool = t.newPool({ application_name: t.namespace, idleTimeoutMillis: 1 });
    const { bus } = await stalledRelay(t, { lease: NEVER }, pool);
    const connections = "SELECT FROM pg_stat_activity WHERE application_name = $1";
    await until(async () => (await t.sql(connections)).length > 0);
    await bus.close({ grace: 0 });
    await eventually(() => t.sql(connections)).toEqual([]);
    await outbox.relay();
    await eventually(() => outbox.stats()).toEqual(EMPTY);

    const closed = await t.outbox();
    await closed.bus.close();
    await expect(closed.outbox.relay()).rejects.toThrow(ClosedError);
  },
};
