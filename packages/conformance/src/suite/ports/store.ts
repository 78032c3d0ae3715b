import assert from "node:assert/strict";
import { NotFoundError } from "@longship/bus-core";
import { type Entry, STORAGE_OVERHEAD, type Store } from "@longship/bus-core/transport";
import { assertSameMembers, collect, range } from "../harness/lists.js";
import { ALL, newSpace, texts, write } from "../harness/ports.js";
import type { Section } from "../harness/section.js";

async function readAll(store: Store, space: string, selector: string): Promise<Entry[][]> {
  const pages: Entry[][] = [];
  for (;;) {
    const after = pages.at(-1)?.at(-1)?.revision ?? 0;
    const page = await store.read(space, selector, { ...ALL, after });
    if (page.length === 0) return pages;
    pages.push(page);
  }
}

async function sizeOf(store: Store, space: string) {
  const { entries, keys, revision } = (await store.describe(space)) ?? {};
  return { entries, keys, revision };
}

/** A body may be a Buffer or a plain Uint8Array. */
const readable = (entry: Entry | undefined) => entry && { ...entry, body: texts([entry]).join() };

export const storePort: Section = {
  title: "the Store port: entries",
  cases: {
    async "says NotFoundError for a space that does not exist"(t) {
      const { store } = await t.ports();
      const space = t.namespace;
      assert.equal(await store.describe(space), undefined);
      for (const call of [
        () => store.append(space, [write("a.b")]),
        () => store.read(space, "a.", ALL),
        () => store.last(space, "a.b"),
        () => store.drop(space, "a."),
        () => collect(store.watch(space, "a.", { after: 0, signal: t.signal })),
      ]) {
        await assert.rejects(call, NotFoundError);
      }
    },

    async "numbers appends from 1, and reads them by key and by prefix"(t) {
      const { store, space, clock } = await newSpace(t);
      const before = clock.now();
      const writes = ["a.x", "ab.x", "a.y.z", "a.x"].map((key, n) => write(key, String(n + 1)));
      assert.deepEqual(await store.append(space, writes), [1, 2, 3, 4]);
      assert.deepEqual(texts(await store.read(space, "a.", ALL)), ["1", "3", "4"]);
      assert.deepEqual(texts(await store.read(space, "a.x", { after: 1, limit: 5 })), ["4"]);
      assert.deepEqual(await store.read(space, "a.x", { after: 99, limit: 5 }), []);
      const {
        key,
        revision,
        body,
        size,
        time = 0,
      } = readable(await store.last(space, "a.x")) ?? {};
      assert.deepEqual([key, revision, body, size], ["a.x", 4, "4", 1]);
      assert.ok(time >= before);
      assert.equal(await store.last(space, "a.y"), undefined);
      assert.deepEqual(await sizeOf(store, space), { entries: 4, keys: 3, revision: 4 });
    },

    async "gives the same entries in a long read as one by one, with or without bodies"(t) {
      const { store, space } = await newSpace(t);
      const writes = range(60).map((n) => write(`${n % 2 ? "a" : "b"}.${n}`, String(n)));
      await store.append(space, writes);
      const keys = writes.map(({ key }) => key).filter((key) => key.startsWith("a."));
      const single = (await Promise.all(keys.map((key) => store.last(space, key)))).map(readable);
      assert.deepEqual((await readAll(store, space, "a.")).flat().map(readable), single);
      const bare = await store.read(space, "a.", { after: 0, limit: 20, bodies: false });
      assert.deepEqual(
        bare.map(readable),
        single.slice(0, 20).map((entry) => ({ ...entry, body: "" })),
      );
    },

    async "keeps a page of the largest entries within a few MiB"(t) {
      const { store, space, maxPayload } = await newSpace(t);
      const body = new Uint8Array(maxPayload - STORAGE_OVERHEAD);
      for (let n = 0; n < 12; n++) await store.append(space, [{ key: "a.b", body }]);
      const pages = await readAll(store, space, "a.b");
      assert.deepEqual(
        pages.flat().map(({ size }) => size),
        range(12).map(() => body.length),
      );
      assert.ok(pages.every(({ length }) => length < 8));
    },

    async "lets one of several racing appends meet an expectation"(t) {
      const { store, space } = await newSpace(t);
      const rivals = await Promise.all(range(4).map(() => t.ports()));
      const expecting = (expect: number) => [{ ...write("a.b"), expect }];
      for (const revision of [0, 1]) {
        const racing = rivals.map((it) => it.store.append(space, expecting(revision)));
        const written = (await Promise.all(racing)).flat();
        assertSameMembers(written, [revision + 1, "conflict", "conflict", "conflict"]);
      }
      await store.drop(space, "a.b");
      assert.deepEqual(await store.append(space, expecting(2)), ["conflict"]);
      assert.deepEqual(await store.append(space, expecting(0)), [3]);
    },

    async "replaces one key's entries, and refuses a repeated id"(t) {
      const { store, space } = await newSpace(t);
      const named = { ...write("a.y", "kept"), id: "one" };
      const replacing = { ...write("a.x", "new"), replace: true, expect: 1 };
      const writes = [write("a.x", "old"), named, named, replacing];
      assert.deepEqual(await store.append(space, writes), [1, 2, "duplicate", 3]);
      assert.deepEqual(texts(await store.read(space, "a.", ALL)), ["kept", "new"]);
    },

    async "drops up to and including a revision, and nothing through revision 0"(t) {
      const { store, space } = await newSpace(t);
      const writes = ["a.x", "a.y", "b.x", "a.x"].map((key, n) => write(key, String(n + 1)));
      await store.append(space, writes);
      await store.drop(space, "a.", 0);
      await store.drop(space, "a.", 1);
      assert.deepEqual(texts(await store.read(space, "a.", ALL)), ["2", "4"]);
      await store.drop(space, "a.");
      assert.deepEqual(await sizeOf(store, space), { entries: 1, keys: 1, revision: 4 });
    },

    async "takes the longest name and key"(t) {
      const { store } = await t.ports();
      const space = t.namespace.padEnd(230, "x");
      const key = "a.".padEnd(2048, "k");
      await store.define(space, {});
      await store.append(
        space,
        range(12).map(() => write(key)),
      );
      assert.equal((await readAll(store, space, key)).flat().length, 12);
    },

    async "watches old and new entries until its signal aborts"(t) {
      const { store, space } = await newSpace(t);
      await store.append(space, [write("a.x", "skipped"), write("a.x", "old")]);
      const stop = new AbortController();
      const seen: string[] = [];
      const watch = async () => {
        for await (const page of store.watch(space, "a.", { after: 1, signal: stop.signal })) {
          seen.push(...texts(page));
        }
      };
      const drive = async () => {
        await t.untilEqual(() => seen, ["old"]);
        await store.append(space, [write("b.x", "other"), write("a.y", "new")]);
        await t.untilEqual(() => seen, ["old", "new"]);
        stop.abort();
      };
      await Promise.all([watch(), drive()]);
    },

    async "leaves no entry out of a watch when other keys are replaced or dropped"(t) {
      const { store, space } = await newSpace(t);
      await store.append(space, [write("a.first")]);
      const keys: string[] = [];
      for await (const page of store.watch(space, "a.", { after: 0, signal: t.signal })) {
        keys.push(...page.map(({ key }) => key));
        if (keys.at(-1) === "a.first") {
          const replacing = { ...write("a.r"), replace: true };
          await store.append(space, [write("a.1"), write("a.r"), write("a.2"), replacing]);
        } else if (keys.at(-1) === "a.r" && keys.includes("a.2")) {
          await store.append(space, [write("a.last"), write("a.dropped")]);
          await store.drop(space, "a.dropped");
        } else if (keys.includes("a.last")) break;
      }
      const lasting = keys.filter((key) => !["a.r", "a.dropped"].includes(key));
      assert.deepEqual(lasting, ["a.first", "a.1", "a.2", "a.last"]);
    },

    async "ends a watch with NotFoundError when the space is recreated under it"(t) {
      const { store, space } = await newSpace(t);
      await store.append(space, [write("a.x")]);
      const watch = store.watch(space, "a.x", { after: 0, signal: t.signal });
      const pages = watch[Symbol.asyncIterator]();
      await pages.next();
      await store.destroy(space);
      await store.define(space, {});
      await assert.rejects(pages.next(), NotFoundError);
    },
  },
};
