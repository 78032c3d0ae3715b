import { randomUUID } from "node:crypto";
import { createBus } from "longship";
import { memoryTransport } from "longship/memory";
import { openInbox, openOutbox, postgresOutbox } from "longship/postgres";
import pg from "pg";
import { expect, vi } from "vitest";

const PATIENCE = { timeout: 60_000, interval: 20 };
const MATCHERS = ["toBe", "toBeTruthy", "toContain", "toEqual", "toHaveLength", "toMatchObject"];

/** As `expect.poll`, which loses track of its test when several run at once. */
export function eventually(look) {
  const waitFor =
    (matcher) =>
    (...wanted) =>
      vi.waitFor(async () => expect(await look())[matcher](...wanted), PATIENCE);
  return Object.fromEntries(MATCHERS.map((matcher) => [matcher, waitFor(matcher)]));
}
export const until = (look) => eventually(look).toBeTruthy();
export const QUICK = { initial: 10, max: 50 };
export const EMPTY = { waiting: 0, retrying: 0, setAside: 0, oldest: undefined };

/** A promise with its `open`. */
export function gate() {
  let open;
  return Object.assign(new Promise((resolve) => (open = resolve)), { open });
}

export async function listOf(items) {
  const list = [];
  for await (const item of items) list.push(item);
  return list;
}

/** One test's namespace and broker, with all that it opens. */
export class Scene {
  namespace = randomUUID();
  transport = memoryTransport();
  errors = [];
  #closers = [];

  constructor(server) {
    this.server = server;
    this.pool = this.newPool();
  }

  defer(close) {
    this.#closers.unshift(close);
  }

  newPool(options) {
    const pool = new pg.Pool({
      host: "127.0.0.1",
      port: this.server.port,
      user: "postgres",
      ...options,
    });
    this.defer(() => pool.end());
    return pool;
  }

  async bus(options) {
    const bus = await createBus({
      transport: this.transport,
      namespace: this.namespace,
      ...options,
    });
    this.defer(() => bus.close({ grace: 0 }));
    return bus.on("error", (error, context) => this.errors.push({ error, ...context }));
  }

  /** An outbox on a bus of its own, as another process would have. */
  async outbox(busOptions, options) {
    const bus = await this.bus(busOptions);
    return { bus, outbox: await openOutbox(bus, postgresOutbox({ pool: this.pool, ...options })) };
  }

  async inbox(busOptions, options) {
    const bus = await this.bus(busOptions);
    return { bus, inbox: await openInbox(bus, { pool: this.pool, ...options }) };
  }

  async begin() {
    const client = await this.pool.connect();
    let open = true;
    const end = async (how) => {
      if (!open) return;
      open = false;
      await client.query(how).finally(() => client.release());
    };
    this.defer(() => end("ROLLBACK"));
    await client.query("BEGIN");
    return { client, commit: () => end("COMMIT"), rollBack: () => end("ROLLBACK") };
  }

  async commit(work) {
    const { client, commit } = await this.begin();
    const result = await work(client);
    await commit();
    return result;
  }

  /** The tasks that a queue's worker gets from now on. */
  async collect(bus, queue) {
    const tasks = [];
    await bus.queue(queue).work((task) => void tasks.push(task));
    return { tasks, data: () => tasks.map(({ data }) => data) };
  }

  /** Runs SQL in which `$1` is the namespace. */
  async sql(text, ...values) {
    return (await this.pool.query(text, [this.namespace, ...values])).rows;
  }

  effect(client, what) {
    return client.query("INSERT INTO effects (namespace, what) VALUES ($1, $2)", [
      this.namespace,
      what,
    ]);
  }

  async effects() {
    const rows = await this.sql("SELECT what FROM effects WHERE namespace = $1 ORDER BY n");
    return rows.map(({ what }) => what);
  }

  /** The broker, with `before` awaited ahead of each append to a queue. */
  intercepted(before) {
    const connect = async (options) => {
      const connection = await this.transport.connect(options);
      const append = async (...call) => (await before(...call), connection.queues.append(...call));
      const queues = new Proxy(connection.queues, {
        get: (real, name) => (name === "append" ? append : real[name].bind(real)),
      });
      return Object.create(connection, { queues: { value: queues } });
    };
    return { connect };
  }

  async [Symbol.asyncDispose]() {
    for (const close of this.#closers) await close();
  }
}
