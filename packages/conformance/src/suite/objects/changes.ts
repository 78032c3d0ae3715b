import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { ConnectionError, NotFoundError } from "@longship/bus-core";
import { ConflictError } from "@longship/objstore";
import { range } from "../harness/lists.js";
import type { Section } from "../harness/section.js";
import { gate } from "../harness/waits.js";
import {
  assertBytes,
  CHUNK,
  namesIn,
  openFiles,
  pausing,
  readText,
  throughStore,
  underFiles,
} from "./harness.js";

/** The index of the one call that went through. All the others met a conflict. */
async function winnerOf(calls: Promise<unknown>[]): Promise<number> {
  const ends = await Promise.allSettled(calls);
  const losses = ends.filter((end) => end.status === "rejected");
  for (const { reason } of losses) assert.ok(reason instanceof ConflictError, String(reason));
  assert.equal(losses.length, calls.length - 1);
  return ends.findIndex((end) => end.status === "fulfilled");
}

export const objectChanges: Section = {
  title: "objects: changes",
  cases: {
    async "updates the fields that are given, and renames, without rewriting a chunk"(t) {
      const [files, under] = [await openFiles(t), await underFiles(t)];
      const bytes = randomBytes(CHUNK + 1);
      const fields = { contentType: "a/b", description: "old", headers: { h: "1" }, gzip: true };
      const put = await files.put("a", bytes, { ...fields, metadata: { m: "1" } });
      const chunks = await under.chunks();

      const changes = { headers: { i: "2" }, metadata: { n: "2" } };
      assert.ok((await files.update("a", changes)).revision > put.revision);
      await files.rename("a", "b");
      const { revision, modified } = put;
      const info = { ...(await files.info("b")), revision, modified };
      assert.deepEqual(info, { ...put, ...changes, name: "b" });
      assert.deepEqual(await namesIn(files), ["b"]);
      assert.deepEqual(await under.chunks(), chunks);
      assertBytes(await files.getBytes("b"), bytes);
      await files.delete("b");
      assert.equal(await under.chunkBytes(), 0);
    },

    async "renames neither onto a name that is taken nor from one that is free"(t) {
      const files = await openFiles(t);
      for (const name of ["a", "b"]) await files.put(name, name);
      await assert.rejects(files.rename("a", "b"), ConflictError);
      await assert.rejects(files.rename("none", "c"), NotFoundError);
      await assert.rejects(files.update("none", { description: "x" }), NotFoundError);
      const names = ["a", "b"];
      const winner = await winnerOf(names.map((name) => files.rename(name, "c")));
      assert.equal(await readText(files, "c"), names[winner]);
      assert.deepEqual(await namesIn(files), [names[1 - winner], "c"]);
    },

    async "keeps the bytes of both names when a rename is cut off"(t) {
      const transport = await throughStore(t, (store) => ({
        append: (space, writes) =>
          writes.some(({ key }) => key === `M.${btoa("a")}`)
            ? Promise.reject(new ConnectionError("The connection is down."))
            : store.append(space, writes),
      }));
      const [files, under] = [await openFiles(t), await underFiles(t)];
      await files.put("a", "bytes");
      await assert.rejects(
        (await openFiles(t, {}, { transport })).rename("a", "b"),
        ConnectionError,
      );
      assert.deepEqual(await namesIn(files), ["a", "b"]);
      await files.delete("a");
      await files.collect({ grace: 0 });
      assert.equal(await readText(files, "b"), "bytes");
      assert.equal(await under.chunkBytes(), 5);
    },

    async "lets one of several racing writers put if absent, also after a deletion"(t) {
      const writers = await Promise.all(range(4).map(() => openFiles(t)));
      const [files, under] = [await openFiles(t), await underFiles(t)];
      for (let round = 0; round < 2; round++) {
        const puts = writers.map((writer, index) =>
          writer.put("a", String(index), { ifAbsent: true }),
        );
        const winner = await winnerOf(puts);
        assert.equal(await readText(files, "a"), String(winner));
        assert.equal(await under.chunkBytes(), 1);
        await files.delete("a");
      }
    },

    async "changes an object only while it is at the given revision"(t) {
      const files = await openFiles(t);
      const stale = { ifRevision: (await files.put("a", "first")).revision };
      const winner = await winnerOf(range(3).map((index) => files.put("a", String(index), stale)));
      await assert.rejects(files.update("a", { ...stale, description: "x" }), ConflictError);
      await assert.rejects(files.rename("a", "b", stale), ConflictError);
      await assert.rejects(files.delete("a", stale), ConflictError);
      await assert.rejects(files.put("none", "x", stale), ConflictError);
      assert.equal(await readText(files, "a"), String(winner));
      assert.ok(await files.delete("a", { ifRevision: (await files.info("a"))?.revision }));
    },

    async "checks a put's condition again when its last chunk is in"(t) {
      const [files, under, resume] = [await openFiles(t), await underFiles(t), gate()];
      const slow = files.put("a", pausing(randomBytes(CHUNK), resume.opened), { ifAbsent: true });
      await t.untilEqual(under.chunkBytes, CHUNK);
      await files.put("a", "quick");
      resume.open();
      await assert.rejects(slow, ConflictError);
      assert.deepEqual([await readText(files, "a"), await under.chunkBytes()], ["quick", 5]);
    },
  },
};
