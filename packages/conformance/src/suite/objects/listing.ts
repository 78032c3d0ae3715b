import assert from "node:assert/strict";
import { NotFoundError } from "@longship/bus-core";
import { type ObjectChange, type ObjectWatcher, openBucket } from "@longship/objstore";
import { collect, range } from "../harness/lists.js";
import { OUTAGE_ECHOES } from "../harness/outage.js";
import { planned } from "../harness/planned.js";
import type { Section } from "../harness/section.js";
import { namesIn, openFiles } from "./harness.js";

async function nextChange(watcher: ObjectWatcher): Promise<ObjectChange> {
  const next = await watcher[Symbol.asyncIterator]().next();
  assert.ok(!next.done, "The watch has ended.");
  return next.value;
}

async function assertSees(watcher: ObjectWatcher, ...expected: string[]): Promise<void> {
  for (const change of expected) {
    const { type, name } = await nextChange(watcher);
    assert.equal(`${type} ${name}`, change);
  }
}

export const objectListing: Section = {
  title: "objects: lists and watches",
  cases: {
    async "lists by prefix, in order of name, in pages"(t) {
      const files = await openFiles(t);
      const names = range(60).map((index) => `a/${(index * 37) % 60}`);
      await Promise.all([...names, "a", "b/1", "a/gone"].map((name) => files.put(name, "")));
      await files.delete("a/gone");
      const pages: string[][] = [];
      do {
        pages.push(await namesIn(files, { prefix: "a/", limit: 7, after: pages.at(-1)?.at(-1) }));
      } while (pages.at(-1)?.length === 7);
      assert.deepEqual([pages.length, pages.flat()], [9, names.toSorted()]);
      assert.equal((await namesIn(files)).length, 62);
      assert.deepEqual(await collect(files.list({ prefix: "b" })), [await files.info("b/1")]);
    },

    async "watches puts, updates, renames and deletions under a prefix"(t) {
      const files = await openFiles(t);
      await files.put("a/before", "x");
      const watcher = await (await openFiles(t)).watch({ prefix: "a/" });
      await files.put("b/other", "x");
      const { revision } = await files.put("a/1", "x");
      const info = await files.info("a/1");
      assert.deepEqual(await nextChange(watcher), { type: "put", name: "a/1", revision, info });
      await files.update("a/1", { description: "new" });
      await assertSees(watcher, "put a/1");
      await files.rename("a/1", "a/2");
      await assertSees(watcher, "put a/2", "delete a/1");
      await files.delete("a/2");
      await assertSees(watcher, "delete a/2");
    },

    async "watches from the objects that exist, or from a revision"(t) {
      const files = await openFiles(t);
      await files.put("gone", "x");
      const { revision } = await files.put("a", "x");
      await files.delete("gone");
      await files.put("b", "x");
      const all = await files.watch({ from: "start" });
      const resumed = await files.watch({ from: revision });
      await files.put("c", "x");
      await assertSees(all, "put a", "put b", "put c");
      await assertSees(resumed, "delete gone", "put b", "put c");
    },

    async "resumes a watch after a reconnect, and neither misses nor repeats a change"(t) {
      t.allow(...OUTAGE_ECHOES);
      const [files, route] = [await openFiles(t), await t.route()];
      const bus = await t.bus({ transport: route.transport });
      const watcher = await (await openBucket(bus, "files")).watch();
      for (const name of ["a", "b"]) await files.put(name, "x");
      await assertSees(watcher, "put a", "put b");
      const seen = assertSees(watcher, "put c", "delete a");
      route.cut();
      await t.until(() => !bus.connected);
      await files.put("c", "x");
      await files.delete("a");
      route.restore();
      await seen;
      await files.put("d", "x");
      await assertSees(watcher, "put d");
    },

    async "ends a watch at close, at its signal, with its bus, and with its bucket"(t) {
      const [files, bus, stop] = [await openFiles(t), await t.bus(), new AbortController()];
      const closed = await files.watch();
      const aborted = await files.watch({ signal: stop.signal });
      const ofBus = await (await openBucket(bus, "files")).watch();
      const orphaned = await files.watch();
      await files.put("a", "x");
      for (const watcher of [closed, aborted, ofBus, orphaned]) await assertSees(watcher, "put a");

      const reason = planned();
      const ends = Promise.all([
        collect(closed),
        collect(ofBus),
        assert.rejects(collect(aborted), reason),
        assert.rejects(collect(orphaned), NotFoundError),
      ]);
      stop.abort(reason);
      await Promise.all([closed.close(), bus.close()]);
      await files.destroy();
      assert.deepEqual((await ends).slice(0, 2), [[], []]);
    },
  },
};
