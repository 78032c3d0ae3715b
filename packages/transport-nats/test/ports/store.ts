import { NotFoundError, SealedError } from "@longship/bus-core";
import {
  type Entry,
  type SpaceSettings,
  STORAGE_OVERHEAD,
  type Store,
  type Transport,
} from "@longship/bus-core/transport";
import { expect, it } from "vitest";
import { bytes, freshName, NEVER, numbered, open, texts, until } from "../harness.js";

const write = (key: string, body = "") => ({ key, body: bytes(body) });
const ALL = { after: 0, limit: 1000 };

async function readAll(store: Store, space: string, selector: string): Promise<Entry[][]> {
  const pages: Entry[][] = [];
  for (let after = 0; ; after = pages.at(-1)!.at(-1)!.revision) {
    const page = await store.read(space, selector, { ...ALL, after });
    if (page.length === 0) return pages;
    pages.push(page);
  }
}

/** Every transport that `transport` gives reaches the same broker. */
export function storeContract(transport: () => Transport): void {
  async function start(settings: SpaceSettings = {}) {
    const { store, clock, maxPayload } = await open(transport());
    const space = freshName();
    await store.define(space, settings);
    return { store, space, clock, maxPayload };
  }

  it("says NotFoundError for a space that does not exist", async () => {
    const { store } = await open(transport());
    expect(await store.describe("missing")).toBeUndefined();
    const watch = store.watch("missing", "a.", { after: 0, signal: NEVER });
    for (const call of [
      () => store.append("missing", [write("a.b")]),
      () => store.read("missing", "a.", ALL),
      () => store.last("missing", "a.b"),
      () => store.drop("missing", "a."),
      () => watch[Symbol.asyncIterator]().next(),
    ]) {
      await expect(call()).rejects.toThrow(NotFoundError);
    }
  });

  it("numbers appends from 1, and reads them by key and by prefix", async () => {
    const { store, space, clock } = await start();
    const before = clock.now();
    const writes = [write("a.x", "1"), write("ab.x", "2"), write("a.y.z", "3"), write("a.x", "4")];
    expect(await store.append(space, writes)).toEqual([1, 2, 3, 4]);
    expect(texts(await store.read(space, "a.", ALL))).toEqual(["1", "3", "4"]);
    expect(texts(await store.read(space, "a.x", { after: 1, limit: 5 }))).toEqual(["4"]);
    expect(await store.read(space, "a.x", { after: 99, limit: 5 })).toEqual([]);
    const last = await store.last(space, "a.x");
    expect(last).toMatchObject({ key: "a.x", revision: 4, body: bytes("4"), size: 1 });
    expect(last?.time).toBeGreaterThanOrEqual(before);
    expect(await store.last(space, "a.y")).toBeUndefined();
    expect(await store.describe(space)).toMatchObject({ entries: 4, keys: 3, revision: 4 });
  });

  it("gives the same entries in a long read as one by one, with or without bodies", async () => {
    const { store, space } = await start();
    const writes = numbered(60).map((n) => write(`${Number(n) % 2 ? "a" : "b"}.${n}`, n));
    await store.append(space, writes);
    const keys = writes.map(({ key }) => key).filter((key) => key.startsWith("a."));
    const single = await Promise.all(keys.map((key) => store.last(space, key)));
    expect((await readAll(store, space, "a.")).flat()).toEqual(single);
    expect(await store.read(space, "a.", { after: 0, limit: 20, bodies: false })).toEqual(
      single.slice(0, 20).map((entry) => ({ ...entry, body: bytes("") })),
    );
  });

  it("keeps a page of the largest entries within a few MiB", async () => {
    const { store, space, maxPayload } = await start();
    const body = new Uint8Array(maxPayload - STORAGE_OVERHEAD);
    for (let at = 0; at < 12; at++) await store.append(space, [{ key: "a.b", body }]);
    const pages = await readAll(store, space, "a.b");
    expect(pages.flat().map(({ size }) => size)).toEqual(Array(12).fill(body.length));
    expect(Math.max(...pages.map(({ length }) => length))).toBeLessThan(8);
  });

  it("lets one of several racing appends meet an expectation", async () => {
    const { store, space } = await start();
    const rivals = await Promise.all(numbered(4).map(() => open(transport())));
    for (const revision of [0, 1]) {
      const attempt = { ...write("a.b"), expect: revision };
      const results = await Promise.all(rivals.map((it) => it.store.append(space, [attempt])));
      expect(results.flat().sort()).toEqual([revision + 1, "conflict", "conflict", "conflict"]);
    }
    await store.drop(space, "a.b");
    expect(await store.append(space, [{ ...write("a.b"), expect: 2 }])).toEqual(["conflict"]);
    expect(await store.append(space, [{ ...write("a.b"), expect: 0 }])).toEqual([3]);
  });

  it("replaces one key's entries, and refuses a repeated id", async () => {
    const { store, space } = await start();
    const named = { ...write("a.y", "kept"), id: "one" };
    const replacing = { ...write("a.x", "new"), replace: true, expect: 1 };
    const writes = [write("a.x", "old"), named, named, replacing];
    expect(await store.append(space, writes)).toEqual([1, 2, "duplicate", 3]);
    expect(texts(await store.read(space, "a.", ALL))).toEqual(["kept", "new"]);
  });

  it("drops up to and including a revision, and nothing through revision 0", async () => {
    const { store, space } = await start();
    const writes = [write("a.x", "1"), write("a.y", "2"), write("b.x", "3"), write("a.x", "4")];
    await store.append(space, writes);
    await store.drop(space, "a.", 0);
    await store.drop(space, "a.", 1);
    expect(texts(await store.read(space, "a.", ALL))).toEqual(["2", "4"]);
    await store.drop(space, "a.");
    expect(await store.describe(space)).toMatchObject({ entries: 1, keys: 1, revision: 4 });
  });

  it("watches old and new entries until its signal aborts", async () => {
    const { store, space } = await start();
    await store.append(space, [write("a.x", "skipped"), write("a.x", "old")]);
    const stop = new AbortController();
    const seen: string[] = [];
    const watching = (async () => {
      for await (const page of store.watch(space, "a.", { after: 1, signal: stop.signal })) {
        seen.push(...texts(page));
      }
    })();
    await until(() => expect(seen).toEqual(["old"]));
    await store.append(space, [write("b.x", "other"), write("a.y", "new")]);
    await until(() => expect(seen).toEqual(["old", "new"]));
    stop.abort();
    await watching;
  });

  it("leaves no entry out of a watch when other keys are replaced or dropped", async () => {
    const { store, space } = await start();
    await store.append(space, [write("a.first")]);
    const keys: string[] = [];
    for await (const page of store.watch(space, "a.", { after: 0, signal: NEVER })) {
      keys.push(...page.map(({ key }) => key));
      if (keys.at(-1) === "a.first") {
        const replacing = { ...write("a.r"), replace: true };
        await store.append(space, [write("a.1"), write("a.r"), write("a.2"), replacing]);
      } else if (keys.at(-1) === "a.r") {
        await store.append(space, [write("a.last"), write("a.dropped")]);
        await store.drop(space, "a.dropped");
      } else if (keys.includes("a.last")) break;
    }
    expect(keys.filter((key) => !["a.r", "a.dropped"].includes(key))).toEqual([
      "a.first",
      "a.1",
      "a.2",
      "a.last",
    ]);
  });

  it("ends a watch with NotFoundError when the space is recreated under it", async () => {
    const { store, space } = await start();
    await store.append(space, [write("a.x")]);
    const pages = store.watch(space, "a.x", { after: 0, signal: NEVER })[Symbol.asyncIterator]();
    await pages.next();
    await store.destroy(space);
    await store.define(space, {});
    await expect(pages.next()).rejects.toThrow(NotFoundError);
  });

  it("refuses or drops the oldest when full, as told", async () => {
    const { store, space } = await start({ maxEntries: 2 });
    const writes = numbered(3).map((n) => write("a.b", n));
    expect(await store.append(space, writes)).toEqual([1, 2, "full"]);
    await store.define(space, { whenFull: "drop-oldest" });
    expect(await store.append(space, [write("a.b", "3")])).toEqual([3]);
    expect(texts(await store.read(space, "a.b", ALL))).toEqual(["1", "3"]);
  });

  it("changes the settings that are given and keeps the others", async () => {
    const { store, space } = await start({ maxBytes: 9000, maxEntries: 9, description: "mine" });
    await store.define(space, { maxAge: 60_000, maxEntries: 0 });
    expect((await store.describe(space))?.settings).toMatchObject({
      maxAge: 60_000,
      dedupeWindow: 60_000,
      maxBytes: 9000,
      maxEntries: 0,
      description: "mine",
      whenFull: "refuse",
    });
    expect(await store.list(space)).toEqual([space]);
  });

  it("removes entries that are too old", async () => {
    const { store, space } = await start({ maxAge: 50 });
    expect(await store.append(space, [write("a.b")])).toEqual([1]);
    await until(async () => expect(await store.last(space, "a.b")).toBeUndefined());
  });

  it("keeps a sealed space as it is", async () => {
    const { store, space } = await start();
    await store.append(space, [write("a.b", "kept")]);
    await store.define(space, { sealed: true });
    await store.define(space, { sealed: false });
    await expect(store.append(space, [write("a.b")])).rejects.toThrow(SealedError);
    const replacing = { ...write("a.b"), replace: true };
    await expect(store.append(space, [replacing])).rejects.toThrow(SealedError);
    await expect(store.drop(space, "a.b")).rejects.toThrow(SealedError);
    expect(texts(await store.read(space, "a.b", ALL))).toEqual(["kept"]);
  });

  it("takes the longest name and key", async () => {
    const { store } = await open(transport());
    const space = freshName().padEnd(230, "x");
    const key = "a.".padEnd(2048, "k");
    await store.define(space, {});
    await store.append(space, Array(12).fill(write(key)));
    expect((await readAll(store, space, key)).flat()).toHaveLength(12);
  });
}
