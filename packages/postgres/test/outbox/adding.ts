import {
  lineage,
  defineEvent,
  defineSaga,
  defineTask,
  objectOffload,
  openSaga,
  PayloadTooLargeError,
  ValidationError,
} from "longship";
import { openOutbox, postgresOutbox } from "longship/postgres";
import { expect } from "vitest";
import { z } from "zod";
import { EMPTY, eventually, gate, QUICK, until } from "./scene.js";

const RICH = {
  at: new Date(7),
  big: 2n ** 70n,
  map: new Map([[1, new Set("a")]]),
  bytes: Buffer.of(0, 255),
};
const Order = z.object({ cents: z.int() });
const placed = defineEvent("placed", Order);
const charge = defineTask("charge", { input: Order, output: z.int() });
const echo = (options) => defineSaga({ name: "echo", run: (_, input) => input, ...options });

export const adding = {
  async "sends an event, a task and a start that commit, with their data intact, and none that roll back"(
    t,
  ) {
    const { bus, outbox } = await t.outbox();
    const add = async (client, id) => {
      await outbox.publish(client, "orders", RICH, { id });
      await outbox.push(client, "mail", RICH, { id });
      await outbox.start(client, echo(), RICH, { id });
    };
    const undone = await t.begin();
    await add(undone.client, "undone");
    await undone.rollBack();
    await t.commit((client) => add(client, "done"));
    expect(await outbox.stats()).toEqual({ ...EMPTY, waiting: 3, oldest: expect.any(Date) });

    const relay = await (await t.outbox()).outbox.relay();
    await eventually(() => outbox.stats()).toEqual(EMPTY);
    expect(relay.stats()).toEqual({ sent: 3, duplicates: 0, failures: 0, setAside: 0 });
    const events = [];
    await bus.topic("orders").consume("audit", (event) => void events.push(event));
    await eventually(() => events).toMatchObject([{ id: "done", type: "orders", data: RICH }]);
    const task = await bus.queue("mail").pull();
    expect([task.id, task.data]).toEqual(["done", RICH]);
    await openSaga(bus, echo()).work();
    expect(await openSaga(bus, echo()).get("done").result()).toEqual(RICH);
  },

  async "passes on a task's options, and counts its delay from the add"(t) {
    const { bus, outbox } = await t.outbox();
    const odd = {
      id: "'; --\0\ud800",
      key: "\0é".repeat(500),
      headers: { "a'\0": "$1" },
      correlationId: "c",
    };
    await t.commit(async (client) => {
      await outbox.push(client, "mail", "low", { priority: "low" });
      await outbox.push(client, "mail", "later", { delay: "1h" });
      await outbox.push(client, "mail", "odd", odd);
      await outbox.push(client, "mail", "overdue", { delay: 1, priority: "high" });
      await outbox.push(client, charge, { cents: 2 }, { id: "kept" });
    });
    await outbox.relay();
    await eventually(() => outbox.stats()).toEqual(EMPTY);
    expect(await bus.queue("mail").stats()).toMatchObject({ ready: 3, delayed: 1 });
    const { tasks, data } = await t.collect(bus, "mail");
    await eventually(data).toEqual(["overdue", "odd", "low"]);
    expect(tasks[1]).toMatchObject(odd);
    await bus.queue(charge).work(({ data }) => data.cents * 2);
    expect(await bus.queue(charge).result("kept")).toBe(4);
  },

  async "uses a definition's codec, though the relay has none"(t) {
    const codec = {
      contentType: "application/x-backwards",
      encode: (text) => Buffer.from(text).reverse(),
      decode: (bytes) => Buffer.from(bytes).reverse().toString(),
    };
    const task = defineTask("coded", { codec });
    const type = defineEvent("coded", undefined, { codec });
    const { bus, outbox } = await t.outbox();
    await t.commit(async (client) => {
      await outbox.push(client, task, "stressed");
      await outbox.publish(client, "orders", "drawer", { type });
    });
    const rows = await t.sql(
      "SELECT record FROM longship.outbox WHERE namespace = $1 ORDER BY position",
    );
    expect(rows.map(({ record }) => record.toString().split("\n")[1])).toEqual([
      "desserts",
      "reward",
    ]);
    await (await t.outbox()).outbox.relay();
    expect((await bus.queue(task).pull()).data).toBe("stressed");
    const event = gate();
    await bus.topic("orders").consume("audit", event.open, { types: [type] });
    expect(await event).toMatchObject({ type: "coded", data: "drawer" });
  },

  async "starts a run on its definition's version, or by name on that of a worker which comes later"(
    t,
  ) {
    const saga = echo({ version: 2, input: z.string().transform((text) => `${text}!`) });
    const { bus, outbox } = await t.outbox();
    const ids = await t.commit(async (client) => [
      await outbox.start(client, saga, "defined", { headers: { a: "b" }, correlationId: "c" }),
      await outbox.start(client, "echo", "named"),
      await outbox.start(client, echo({ version: 3 }), "late", { deadline: 1 }),
    ]);
    await outbox.relay({ backoff: QUICK, attempts: Infinity });
    await eventually(() => outbox.stats()).toMatchObject({ waiting: 1, retrying: 1 });
    await openSaga(bus, echo({ version: 3, run: (run) => run.sleep("nap", "1h") })).work();
    const runs = openSaga(bus, saga);
    await expect(runs.get(ids[2].id).result()).rejects.toMatchObject({ status: "compensated" });
    await eventually(() => outbox.stats()).toEqual(EMPTY);
    await runs.work();
    expect(await runs.get(ids[0].id).result()).toBe("defined!");
    const described = await Promise.all(ids.map(({ id }) => runs.get(id).describe()));
    expect(described.map(({ version }) => version)).toEqual(["2", "3", "3"]);
    expect(described[0]).toMatchObject({ headers: { a: "b" }, correlationId: "c" });
  },

  async "refuses what could never be sent, and leaves the transaction usable"(t) {
    const { outbox } = await t.outbox();
    const large = Buffer.alloc(2 ** 21);
    await t.commit(async (client) => {
      for (const [add, type, cause] of [
        [() => outbox.publish(client, placed, { cents: "1" }), ValidationError, "data.cents"],
        [
          () => outbox.publish(client, "orders", {}, { type: placed }),
          ValidationError,
          "data.cents",
        ],
        [() => outbox.push(client, charge, { cents: 0.5 }), ValidationError, "data.cents"],
        [() => outbox.start(client, echo({ input: Order }), {}), ValidationError, "data.cents"],
        [() => outbox.push(client, "mail", { then: [() => 1] }), ValidationError, "then[0]"],
        [() => outbox.push(client, placed, {}), ValidationError, "defineTask"],
        [() => outbox.start(client, "", 1), ValidationError, "name"],
        [() => outbox.push(client, "mail", 1, { delay: "2y" }), ValidationError, "delay"],
        [() => outbox.publish(client, "orders", 1, { delay: 1 }), ValidationError, "delay"],
        [() => outbox.push(client, "mail", large), PayloadTooLargeError, "objectOffload"],
        [() => outbox.start(client, "echo", large), PayloadTooLargeError, "objectOffload"],
        [() => outbox.push(client, "mail", 1, { signal: AbortSignal.abort() }), Error, "aborted"],
      ]) {
        const error = await add().catch((thrown) => thrown);
        expect(error).toBeInstanceOf(type);
        expect(error.message).toContain(cause);
      }
      await outbox.push(client, "mail", 1);
    });
    expect((await outbox.stats()).waiting).toBe(1);
  },

  async "offloads a large payload when it is sent, and refuses one past a row's limit"(t) {
    const { bus, outbox } = await t.outbox({ largePayloads: objectOffload() });
    const large = Buffer.alloc(2 ** 21, 7);
    await t.commit(async (client) => {
      await expect(outbox.push(client, "mail", Buffer.alloc(2 ** 25))).rejects.toThrow(/row holds/);
      await outbox.push(client, "mail", large);
    });
    await outbox.relay();
    expect((await bus.queue("mail").pull()).data.equals(large)).toBe(true);
  },

  async "adds nothing outside a transaction, or after the one it was called in has ended"(t) {
    const { outbox } = await t.outbox();
    const refusal = /open transaction/;
    await expect(outbox.push(t.pool, "mail", 1)).rejects.toThrow(refusal);
    await expect(outbox.push(undefined, "mail", 1)).rejects.toThrow(refusal);

    const [checked, joined] = [gate(), gate()];
    const slow = defineTask("mail", { input: z.any().refine(() => checked) });
    const { client } = await t.begin();
    const like = { query: (text, values) => client.query(text, values).finally(joined.open) };
    const forgotten = outbox.push(like, slow, 1);
    await joined;
    await client.query("ROLLBACK; BEGIN");
    checked.open(true);
    await expect(forgotten).rejects.toThrow(refusal);
    await client.query("COMMIT");
    await expect(outbox.push(client, "mail", 1)).rejects.toThrow(refusal);
    expect(await outbox.stats()).toEqual(EMPTY);
  },

  async "follows savepoints, and keeps the order of calls that overlap"(t) {
    const { bus, outbox } = await t.outbox();
    const checked = gate();
    const slow = defineTask("mail", { input: z.any().refine(() => checked) });
    await t.commit(async (client) => {
      await client.query("SAVEPOINT before");
      await outbox.push(client, "mail", "undone", { key: "k" });
      await client.query("ROLLBACK TO before");
      let last = Promise.resolve();
      const like = { query: (...call) => (last = last.then(() => client.query(...call))) };
      const adds = [
        outbox.push(like, slow, 1, { key: "k" }),
        outbox.push(like, "mail", 2, { key: "k" }),
      ];
      await like.query("SELECT");
      checked.open(true);
      await Promise.all(adds);
    });
    await outbox.relay();
    await eventually((await t.collect(bus, "mail")).data).toEqual([1, 2]);
  },

  async "runs middleware when a row is added, and not again in the relay"(t) {
    const seen = [];
    const note = { send: ({ kind, name }, next) => (seen.push(`${kind} ${name}`), next()) };
    const { bus, outbox } = await t.outbox({ middleware: [lineage(), note] });
    await outbox.relay();
    await bus.queue("first").work(() => t.commit((client) => outbox.push(client, "second", 2)));
    await bus.queue("first").push(1, { id: "cause", correlationId: "story" });
    const second = await bus.queue("second").pull();
    expect(second).toMatchObject({ correlationId: "story", causationId: "cause" });
    expect(seen).toEqual(["task first", "task second"]);
  },

  async "keeps namespaces and schemas apart, and names a bad option"(t) {
    const { bus, outbox } = await t.outbox();
    const others = [
      await t.outbox({ namespace: "other" }),
      await t.outbox({}, { schema: `o"d'd $1` }),
    ];
    for (const other of others)
      await t.commit((client) => other.outbox.push(client, "mail", "theirs"));
    await t.commit((client) => outbox.push(client, "mail", "ours"));
    const relay = await outbox.relay();
    await until(async () => (await outbox.stats()).waiting === 0);
    expect(relay.stats().sent).toBe(1);
    for (const other of others) expect((await other.outbox.stats()).waiting).toBe(1);

    expect(() => postgresOutbox({ pool: {} })).toThrow(/pool: expected a Pool/);
    await expect(outbox.relay({ batchSize: 0 })).rejects.toThrow(/batch/);
    await expect(openOutbox(bus, { pool: t.pool })).rejects.toThrow(/postgresOutbox/);
    await expect(t.outbox({}, { schema: "bare", migrate: false })).rejects.toThrow(/migrationSql/);
  },
};
