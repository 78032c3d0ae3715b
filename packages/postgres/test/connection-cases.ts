import { execFile } from "node:child_process";
import { inspect, promisify } from "node:util";
import {
  ClosedError,
  ConnectionError,
  NotFoundError,
  TimeoutError,
  ValidationError,
} from "@longship/bus-core";
import { postgresStore } from "@longship/postgres";
import { bundle, type PostgresServer, startPostgres, startProxy } from "@longship/servers";
import pg from "pg";
import { expect, test } from "vitest";
import { ALL, connect, range, texts, until, write } from "./store-harness.js";

const through = ({ port }: { port: number }) => `postgres://postgres@127.0.0.1:${port}/postgres`;
const signal = new AbortController().signal;

function poolOf(config: pg.PoolConfig) {
  const pool = new pg.Pool(config);
  return Object.assign(pool, { [Symbol.asyncDispose]: () => pool.end() });
}

export function connectionCases(server: () => PostgresServer): void {
  test("works on a pool of one client with parsers of its own, and leaves it open", async () => {
    const types = { getTypeParser: () => (text: string) => ({ toString: () => text }) };
    await using pool = poolOf({ connectionString: server().url, max: 1, types });
    const { store, close } = await connect({ pool, pollInterval: "1h" });
    await store.define("own", {});
    const pages = store.watch("own", "a.", { after: 0, signal })[Symbol.asyncIterator]();
    const page = pages.next();
    await pool.query("SELECT 1");
    await store.append("own", [write("a.b", "heard")]);
    expect((await page).value).toMatchObject([{ key: "a.b", revision: 1 }]);
    const ended = expect(pages.next()).rejects.toThrow(ClosedError);
    await close(signal);
    await ended;
    await expect(store.last("own", "a.b")).rejects.toThrow(ClosedError);
    const { rows } = await pool.query<{ lock_timeout: unknown }>("SHOW lock_timeout");
    expect(String(rows[0].lock_timeout)).toBe("0");
  });

  test("times out on a pool that has no client free, and sends none of it later", async () => {
    await using pool = poolOf({ connectionString: server().url, max: 1 });
    await using it = await connect({ pool }, { timeout: 6000 });
    await it.store.define("exhausted", {});
    const held = await pool.connect();
    const calls = [it.store.append("exhausted", [write("a.b")]), it.store.destroy("exhausted")];
    const errors = await Promise.all(calls.map((call) => call.catch((error: unknown) => error)));
    const { waitingCount } = pool;
    held.release();
    expect(errors).toEqual([expect.any(TimeoutError), expect.any(TimeoutError)]);
    expect(String(errors[0])).toContain("`max`");
    expect(waitingCount).toBe(1);
    expect(await it.store.describe("exhausted")).toMatchObject({ revision: 0 });
  });

  test("throws away a client that stalls, and fails the appends that wait behind it", async () => {
    await using proxy = await startProxy(server().port);
    await using pool = poolOf({ connectionString: through(proxy), max: 1 });
    await using it = await connect({ pool, pingInterval: "1h" }, { timeout: 6000 });
    await it.store.define("stalled", {});
    proxy.strand();
    const first = it.store.append("stalled", [write("a.b", "first")]);
    await until(() => expect(pool.idleCount).toBe(0));
    await Promise.all(
      [first, it.store.append("stalled", [write("a.b", "second")])].map((append) =>
        expect(append).rejects.toThrow(TimeoutError),
      ),
    );
    expect(await it.store.append("stalled", [write("a.b")])).toEqual([1]);
  });

  test("gives ConnectionError when the pool's own timeout ends the first connection", async () => {
    await using proxy = await startProxy(server().port);
    await using pool = poolOf({ connectionString: through(proxy), connectionTimeoutMillis: 50 });
    proxy.stall();
    await expect(connect({ pool })).rejects.toThrow(ConnectionError);
  });

  test("notices a server that has gone silent, and trusts no client from before", async () => {
    await using proxy = await startProxy(server().port);
    await using it = await connect({ url: through(proxy), pingInterval: 1500 });
    await Promise.all(range(3).map(() => it.store.define("silent", {})));
    proxy.strand();
    await expect(it.store.describe("silent")).rejects.toThrow("gone silent");
    await until(() => expect(it.events).toEqual(["disconnect", "reconnect"]));
    await Promise.all(range(3).map(() => it.store.describe("silent")));
    expect(it.events).toEqual(["disconnect", "reconnect"]);
  });

  test("outlasts a crash, and a database that comes back empty", async () => {
    await using own = await startPostgres({ fsync: "off" });
    await using pool = poolOf({ connectionString: own.url });
    await using it = await connect({ pool, pollInterval: "1h" });
    const { store, shelf, events } = it;
    await Promise.all([store.define("s", {}), shelf.define("q", {})]);
    await store.append("s", [write("a.b", "kept")]);
    const pages = store.watch("s", "a.", { after: 1, signal })[Symbol.asyncIterator]();
    await Promise.all([expect(pages.next()).rejects.toThrow(ConnectionError), own.kill()]);
    await until(() => expect(events).toEqual(["disconnect"]));
    await expect(shelf.count("q")).rejects.toThrow(ConnectionError);
    await own.start();
    await until(() => expect(events).toEqual(["disconnect", "reconnect"]));
    expect(texts(await store.read("s", "a.", ALL))).toEqual(["kept"]);

    await own.stop();
    await own.start({ wipe: true });
    await until(() => expect(events.slice(2)).toEqual(["disconnect", "reconnect"]));
    await expect(store.last("s", "a.b")).rejects.toThrow(NotFoundError);
    await expect(shelf.count("q")).rejects.toThrow(NotFoundError);

    await store.define("s", {});
    await own.psql("DROP SCHEMA longship CASCADE");
    await expect(store.last("s", "a.b")).rejects.toThrow(NotFoundError);
  });

  test("lets the process exit after closing while the server is silent", async () => {
    const script = await bundle(new URL("closing-child.ts", import.meta.url));
    const child = promisify(execFile)(process.execPath, [script, String(server().port)]);
    expect((await child).stdout.trim()).toBe("ClosedError,ClosedError,ClosedError");
  });

  test("says what is wrong with credentials and options, and tells no secret", async () => {
    const url = server().url.replace("postgres@", "nobody:hunter2@");
    const failure = (url: string) => connect({ url }).catch((error: unknown) => error);
    const errors = await Promise.all([url, url.replace(/:\d+/, ":port")].map(failure));
    expect(errors).toEqual([expect.any(ConnectionError), expect.any(ValidationError)]);
    expect(String(errors[0])).toContain("refused the credentials");
    expect(inspect([errors, postgresStore({ url })], { depth: 9 })).not.toContain("hunter2");
    for (const options of [{}, { url: "mysql://a" }, { pool: {} }, { url, shema: "a" }]) {
      expect(() => postgresStore(options as never)).toThrow(ValidationError);
    }
  });
}
