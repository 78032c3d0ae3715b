import { randomUUID } from "node:crypto";
import { UnsupportedError } from "@longship/bus-core";
import type { SpaceSettings } from "@longship/bus-core/transport";
import type { PostgresServer } from "@longship/servers";
import { expect, test } from "vitest";
import { ALL, bytes, connect, range, texts, until, write } from "./store-harness.js";

const WAITING = { priority: "normal", state: "waiting", due: 1 } as const;

/** What the conformance suite does not reach. */
export function spaceCases(server: () => PostgresServer): void {
  const open = async (settings: SpaceSettings = {}, more = {}) => {
    const connection = await connect({ url: server().url, pollInterval: "1h", ...more });
    const space = randomUUID();
    await connection.store.define(space, settings);
    return { ...connection, space };
  };

  test("shows a watcher every append of racing writers, each writer's in its order", async () => {
    await using it = await open();
    const { store, space } = it;
    const writers = range(3).map(async (writer) => {
      await using own = await connect({ url: server().url });
      const appends = [];
      for (const n of range(100)) {
        appends.push(own.store.append(space, [write(`a.${writer}`, String(n))]));
        await new Promise(setImmediate);
      }
      await Promise.all(appends);
    });
    const seen = [];
    const signal = new AbortController().signal;
    for await (const page of store.watch(space, "a.", { after: 0, signal })) {
      seen.push(...page);
      if (page.at(-1)?.revision === 300) break;
    }
    await Promise.all(writers);
    expect(seen.map(({ revision }) => revision - 1)).toEqual(range(300));
    for (const writer of range(3)) {
      const own = seen.filter(({ key }) => key === `a.${writer}`);
      expect(texts(own).map(Number)).toEqual(range(100));
    }
  });

  test("finds an entry by polling when no notice comes", async () => {
    await using it = await open({}, { pollInterval: 20, schema: "unheard" });
    const { store, space } = it;
    const signal = new AbortController().signal;
    const pages = store.watch(space, "a.b", { after: 0, signal })[Symbol.asyncIterator]();
    const page = pages.next();
    const watched = "SELECT watched_until > 0 FROM unheard.spaces";
    await until(async () => expect(await server().psql(watched)).toBe("t"));
    await server().psql(`INSERT INTO unheard.entries VALUES (1, 1, 1, 1, 'a.b', 'x')`);
    expect((await page).value).toMatchObject([{ key: "a.b" }]);
    await pages.return?.();
  });

  test("reads and drops by a prefix of any depth", async () => {
    await using it = await open();
    const { store, space } = it;
    const parts = [..."abcdef"];
    const keys = parts.flatMap((_, n) => {
      const start = parts.slice(0, n + 1).join(".");
      return [`${start}.x`, `${start}_.x`, `${start}.${parts[n + 1] ?? "g"}`];
    });
    await store.append(
      space,
      keys.map((key) => write(key, key)),
    );
    for (let depth = 6; depth > 0; depth--) {
      const prefix = `${parts.slice(0, depth).join(".")}.`;
      const dropped = `${parts.slice(0, depth + 1).join(".")}.`;
      const left = keys.filter((key) => depth === 6 || !key.startsWith(dropped));
      const wanted = left.filter((key) => key.startsWith(prefix));
      expect(texts(await store.read(space, prefix, ALL))).toEqual(wanted);
      await store.drop(space, prefix);
    }
    expect(await store.describe(space)).toMatchObject({ entries: 1, keys: 1, bytes: 8 });
  });

  test("drops and evicts more entries than one step takes", async () => {
    await using it = await open();
    const { store, space } = it;
    const writes = range(4200).map((n) => write(`${n % 2 ? "a" : "b"}.${n % 10}`));
    await store.append(space, writes);
    await store.drop(space, "a.");
    expect(await store.describe(space)).toMatchObject({ entries: 2100, keys: 5 });
    await store.define(space, { maxEntries: 1, whenFull: "drop-oldest" });
    expect(await store.read(space, "b.", ALL)).toMatchObject([{ revision: 4199 }]);
  });

  test("hides what has expired before any sweep, and for good", async () => {
    await using it = await open({ maxEntries: 1 }, { schema: "unswept", sweepInterval: "1h" });
    const { store, space } = it;
    await store.append(space, [{ ...write("a.b"), id: "one" }]);
    await store.define(space, { maxAge: 1 });
    await until(async () => expect(await store.last(space, "a.b")).toBeUndefined());
    await store.define(space, { maxAge: 0 });
    expect(await store.read(space, "a.", ALL)).toEqual([]);
    expect(await server().psql("SELECT count(*) FROM unswept.entries")).toBe("1");
    expect(await store.append(space, [{ ...write("a.b"), expect: 0 }])).toEqual([2]);
    expect(await store.describe(space)).toMatchObject({ entries: 1, keys: 1, bytes: 3 });
  });

  test("sweeps the rows of what has expired or was destroyed, and no others", async () => {
    await using it = await open({ maxAge: 100 }, { schema: "swept", sweepInterval: 50 });
    const { store, shelf, space } = it;
    const named = (id: number) => ({ ...write("a.b"), id: String(id) });
    const item = (id: number, remember?: number) =>
      ({ ...named(id), remember, ticket: randomUUID(), ...WAITING }) as const;
    await store.append(space, range(3).map(named));
    for (const name of ["kept", "destroyed"]) {
      const ids = range(name === "kept" ? 1 : 2100);
      await store.define(name, {});
      await shelf.define(name, {});
      await store.append(name, ids.map(named));
      await shelf.put(name, [...ids.map((id) => item(id)), item(-1, name === "kept" ? 1 : 1e9)]);
    }
    await Promise.all([store.destroy("destroyed"), shelf.destroy("destroyed")]);
    const counts = ["spaces", "entries", "entry_ids", "shelf_items", "shelf_ids"]
      .map((table) => `(SELECT count(*) FROM swept.${table})`)
      .join();
    await until(async () => expect(await server().psql(`SELECT ${counts}`)).toBe("2|1|1|2|1"));
    expect(it.events).toEqual([]);
  });

  test('says "full" when the server reports a full disk, and remembers no id', async () => {
    await using it = await open({}, { schema: "crammed" });
    const { store, space } = it;
    await server().psql(`
      CREATE FUNCTION crammed.refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';
      CREATE TRIGGER refuse BEFORE INSERT ON crammed.entries EXECUTE FUNCTION crammed.refuse();`);
    const writes = [{ ...write("a.b"), id: "one" }, write("a.c")];
    expect(await store.append(space, writes)).toEqual(["full", "full"]);
    await server().psql("DROP TRIGGER refuse ON crammed.entries");
    expect(await store.append(space, writes)).toEqual([1, 2]);
  });

  test("keeps any bytes and any description, and refuses by name what it lacks", async () => {
    const settings = { description: "\0\ud800'", metadata: { "\0": "\\" } };
    await using it = await open(settings);
    const { store, space } = it;
    const body = Buffer.from(range(256));
    await store.append(space, [write("a.empty"), { key: "a.all", body }]);
    const bodies = (await store.read(space, "a.", ALL)).map((entry) => entry.body);
    expect(bodies).toEqual([bytes(""), body]);
    expect((await store.describe(space))?.settings).toMatchObject(settings);
    const lacking = { storage: "memory", replicas: 2, compression: true, placement: {} };
    for (const [name, value] of Object.entries(lacking)) {
      const defining = store.define(space, { [name]: value });
      await expect(defining).rejects.toThrow(UnsupportedError);
      await expect(defining).rejects.toThrow(`\`${name}\``);
    }
  });
}
