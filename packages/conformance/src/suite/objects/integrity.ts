import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { readdir, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { FormatError } from "@longship/bus-core";
import { type Bucket, BucketFullError, ConflictError, IntegrityError } from "@longship/objstore";
import { assertRefused } from "../harness/refusal.js";
import type { Section } from "../harness/section.js";
import type { Trial } from "../harness/trial.js";
import { gate } from "../harness/waits.js";
import {
  assertBytes,
  CHUNK,
  EDGE_SIZES,
  MIB,
  namesIn,
  openFiles,
  pausing,
  readStream,
  readText,
  temporaryFolder,
  throughStore,
  underFiles,
} from "./harness.js";

const WITH_CHUNKS = [...EDGE_SIZES.filter((size) => size > 0), 5 * MIB];

/** Every way of getting object "a" fails, and an existing file stays as it was. */
async function assertDamaged(t: Trial, files: Bucket): Promise<void> {
  const folder = await temporaryFolder(t);
  await writeFile(join(folder, "out"), "before");
  await assertRefused(() => files.getBytes("a"), IntegrityError, '"a"');
  await assert.rejects(readStream(files, "a"), IntegrityError);
  await assert.rejects(files.getFile("a", join(folder, "out")), IntegrityError);
  assert.deepEqual(await readdir(folder), ["out"]);
  assert.equal(await readFile(join(folder, "out"), "utf8"), "before");
}

export const objectIntegrity: Section = {
  title: "objects: integrity",
  cases: {
    async "rejects a put into a full bucket, and keeps the old object"(t) {
      const [files, under] = [await openFiles(t, { maxBytes: 3 * CHUNK }), await underFiles(t)];
      await files.put("a", "old");
      await assertRefused(() => files.put("a", randomBytes(4 * CHUNK + 1)), BucketFullError, '"a"');
      assert.deepEqual([await readText(files, "a"), await under.chunkBytes()], ["old", 3]);
    },

    async "rejects a put of any size once nothing fits, and still deletes"(t) {
      const [files, under] = [await openFiles(t), await underFiles(t)];
      await files.put("a", randomBytes(CHUNK));
      await openFiles(t, { maxBytes: (await files.status()).brokerBytes + 1 });
      for (const size of EDGE_SIZES) {
        await assert.rejects(files.put("b", randomBytes(size)), BucketFullError);
      }
      assert.deepEqual([await namesIn(files), await under.chunkBytes()], [["a"], CHUNK]);
      assert.equal(await files.delete("a"), true);
      assert.equal((await files.put("b", "fits")).size, 4);
    },

    async "rejects a put when the broker refuses just one of its chunks"(t) {
      let appends = 0;
      const transport = await throughStore(t, (store) => ({
        append: (...call) => (++appends === 3 ? Promise.resolve(["full"]) : store.append(...call)),
      }));
      const files = await openFiles(t, {}, { transport });
      await assert.rejects(files.put("a", randomBytes(6 * CHUNK)), BucketFullError);
      assert.deepEqual(
        [await files.info("a"), await (await underFiles(t)).chunkBytes()],
        [null, 0],
      );
    },

    async "rejects a get when a chunk is missing"(t) {
      const [files, { store, space, chunks }] = [await openFiles(t), await underFiles(t)];
      for (const size of WITH_CHUNKS) {
        await files.put("a", randomBytes(size));
        const [first] = await chunks();
        assert.ok(first);
        await store.drop(space, first.key, first.revision);
        await assertDamaged(t, files);
        const range = { offset: 0, length: 1 };
        await assert.rejects(files.getBytes("a", { range }), IntegrityError);
      }
    },

    async "rejects a get when one bit is altered, before it has given all the bytes"(t) {
      const transport = await throughStore(t, (store) => ({
        append(space, writes) {
          const altered = writes.map((write) => {
            if (!write.key.startsWith("C.")) return write;
            return { ...write, body: write.body.map((byte, at) => (at === 0 ? byte ^ 1 : byte)) };
          });
          return store.append(space, altered);
        },
      }));
      const [files, faulty] = [await openFiles(t), await openFiles(t, {}, { transport })];
      for (const size of WITH_CHUNKS) {
        await faulty.put("a", randomBytes(size));
        await assertDamaged(t, files);
        let given = 0;
        const sink = new WritableStream<Uint8Array>({
          write: (piece) => void (given += piece.length),
        });
        await assert.rejects((await files.get("a")).stream.pipeTo(sink), IntegrityError);
        assert.ok(given < size);
        const part = { range: { offset: 0, length: 1 }, verify: true };
        await assert.rejects(files.getBytes("a", part), IntegrityError);
      }
      await faulty.put("a", randomBytes(CHUNK), { gzip: true });
      await assertDamaged(t, files);
    },

    async "rejects a get whose description does not match its chunks"(t) {
      const [files, under] = [await openFiles(t), await underFiles(t)];
      const digest = `SHA-256=${randomBytes(32).toString("base64url")}=`;
      for (const [size, lie] of [
        [0, { digest }],
        [0, { size: 1 }],
        [CHUNK + 1, { size: CHUNK }],
        [CHUNK + 1, { size: CHUNK + 2 }],
        [CHUNK + 1, { chunks: 1 }],
      ] as const) {
        await files.put("a", randomBytes(size));
        await under.redescribe("a", (old) => ({ ...old, ...lie }));
        await assertDamaged(t, files);
      }
    },

    async "decompresses no more than an object's stated size"(t) {
      const [files, under] = [await openFiles(t), await underFiles(t)];
      await files.put("a", Buffer.alloc(8 * MIB), { gzip: true });
      await under.redescribe("a", (old) => ({ ...old, longship: { v: 1, plainSize: 100 } }));
      await assertRefused(() => files.getBytes("a"), IntegrityError, "100 bytes");
    },

    async "lets a description that cannot be read hide no other object, and cost none its chunks"(
      t,
    ) {
      t.allow(FormatError);
      const [files, under] = [await openFiles(t), await underFiles(t)];
      for (const name of ["a", "b"]) await files.put(name, name);
      await under.redescribe("a", (old) => ({ ...old, nuid: ">" }));
      await assertRefused(() => files.getBytes("a"), FormatError, "nuid");
      await assert.rejects(files.collect({ grace: 0 }), FormatError);
      assert.deepEqual(await namesIn(files), ["b"]);
      assert.equal(await files.delete("a"), true);
      assert.equal(await readText(files, "b"), "b");
    },

    async "shows an object only once it is whole"(t) {
      const [files, under, resume] = [await openFiles(t), await underFiles(t), gate()];
      await files.put("old", "x");
      const bytes = randomBytes(CHUNK);
      const puts = ["old", "new"].map((name) =>
        files.put(name, pausing(bytes, resume.opened, bytes)),
      );
      await t.untilEqual(under.chunkBytes, 2 * CHUNK + 1);
      assert.deepEqual([await namesIn(files), await readText(files, "old")], [["old"], "x"]);
      resume.open();
      await Promise.all(puts);
      assertBytes(await files.getBytes("old"), Buffer.concat([bytes, bytes]));
    },

    async "rejects a put whose bucket was destroyed and created again meanwhile"(t) {
      const [files, under, resume] = [await openFiles(t), await underFiles(t), gate()];
      const put = files.put("a", pausing(randomBytes(CHUNK), resume.opened, randomBytes(CHUNK)));
      await t.untilEqual(under.chunkBytes, CHUNK);
      await files.destroy();
      await (await openFiles(t)).put("other", "x");
      resume.open();
      await assert.rejects(put, IntegrityError);
      assert.deepEqual(await namesIn(files), ["other"]);
    },

    async "gives a reader only old bytes and then a clear error when its object is replaced"(t) {
      const [files, writer] = [await openFiles(t), await openFiles(t)];
      for (const [fate, replace] of [
        ["overwritten", () => writer.put("a", randomBytes(12 * MIB))],
        ["deleted", () => writer.delete("a")],
      ] as const) {
        const old = randomBytes(12 * MIB);
        await writer.put("a", old);
        const pieces: Uint8Array[] = [];
        const read = async () => {
          for await (const piece of (await files.get("a")).stream) {
            if (pieces.push(piece) === 1) await replace();
          }
        };
        await assertRefused(read, ConflictError, fate);
        assertBytes(Buffer.concat(pieces), old.subarray(0, pieces.length * CHUNK));
      }
    },
  },
};
