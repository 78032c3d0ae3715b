import assert from "node:assert/strict";
import { SealedError } from "@longship/bus-core";
import { ALL, newSpace, numbered, texts, write } from "../harness/ports.js";
import type { Section } from "../harness/section.js";

export const spacesPort: Section = {
  title: "the Store port: settings",
  cases: {
    async "refuses or drops the oldest when full, as told"(t) {
      const { store, space } = await newSpace(t, { maxEntries: 2 });
      const writes = numbered(3).map((n) => write("a.b", n));
      assert.deepEqual(await store.append(space, writes), [1, 2, "full"]);
      await store.define(space, { whenFull: "drop-oldest" });
      assert.deepEqual(await store.append(space, [write("a.b", "3")]), [3]);
      assert.deepEqual(texts(await store.read(space, "a.b", ALL)), ["1", "3"]);
    },

    async "does not take a write that was refused as full for a duplicate later"(t) {
      const { store, space } = await newSpace(t, { maxEntries: 1 });
      const named = (id: string) => ({ ...write(`a.${id}`, id), id });
      assert.deepEqual(await store.append(space, ["x", "y"].map(named)), [1, "full"]);
      assert.deepEqual(await store.append(space, ["x", "y"].map(named)), ["duplicate", "full"]);
      await store.drop(space, "a.x");
      assert.deepEqual(await store.append(space, ["y", "y"].map(named)), [2, "duplicate"]);
      assert.deepEqual(texts(await store.read(space, "a.", ALL)), ["y"]);
    },

    async "changes the settings that are given and keeps the others"(t) {
      const first = { maxBytes: 9000, maxEntries: 9, description: "mine" };
      const { store, space } = await newSpace(t, first);
      await store.define(space, { maxAge: 60_000, maxEntries: 0 });
      const { settings } = (await store.describe(space)) ?? {};
      const wanted = { maxAge: 60_000, dedupeWindow: 60_000, maxEntries: 0, whenFull: "refuse" };
      assert.deepEqual({ ...settings }, { ...settings, ...first, ...wanted });
      assert.deepEqual(await store.list(space), [space]);
    },

    async "removes entries that are too old"(t) {
      const { store, space } = await newSpace(t, { maxAge: 50 });
      assert.deepEqual(await store.append(space, [write("a.b")]), [1]);
      await t.untilEqual(() => store.last(space, "a.b"), undefined);
    },

    async "keeps a sealed space as it is"(t) {
      const { store, space } = await newSpace(t);
      await store.append(space, [write("a.b", "kept")]);
      await store.define(space, { sealed: true });
      await store.define(space, { sealed: false });
      await assert.rejects(store.append(space, [write("a.b")]), SealedError);
      await assert.rejects(store.append(space, [{ ...write("a.b"), replace: true }]), SealedError);
      await assert.rejects(store.drop(space, "a.b"), SealedError);
      assert.deepEqual(texts(await store.read(space, "a.b", ALL)), ["kept"]);
    },
  },
};
