import assert from "node:assert/strict";
import { createHash, randomBytes } from "node:crypto";
import { readdir, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { Readable } from "node:stream";
import { NotFoundError, PayloadTooLargeError, ValidationError } from "@longship/bus-core";
import type { ObjectSource } from "@longship/objstore";
import { assertSameMembers } from "../harness/lists.js";
import { assertRefused } from "../harness/refusal.js";
import type { Section } from "../harness/section.js";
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
} from "./harness.js";

const NAMES = [
  ...["a/b.c", "a b", "*", ">", "a\r\nPUB x 0\r\n", "\0", "__proto__", "A", "a"],
  ...["café", "cafe\u0301", "cafÃ©", "отчёт", "報告", "تقرير", "🚢", "\ud800", "\ud801", "\ufffd"],
  ...["語".repeat(1024), `${"語".repeat(1023)}x`],
];

export const objectTransfers: Section = {
  title: "objects: put and get",
  cases: {
    async "gives back objects of 0 bytes, 1 byte, and one chunk plus or minus a byte"(t) {
      const [writer, reader] = [await openFiles(t), await openFiles(t)];
      for (const size of [...EDGE_SIZES, 9 * MIB + 1]) {
        const bytes = randomBytes(size);
        const put = await writer.put("a", bytes);
        const digest = `SHA-256=${createHash("sha256").update(bytes).digest("base64url")}=`;
        assert.deepEqual(
          [put.size, put.chunks, put.digest],
          [size, Math.ceil(size / CHUNK), digest],
        );
        assert.deepEqual({ ...(await reader.info("a")), modified: put.modified }, put);
        assertBytes(await reader.getBytes("a"), bytes);
        assertBytes(await readStream(reader, "a"), bytes);
      }
    },

    async "takes bytes, text, a Blob, either kind of stream, and an async iterable"(t) {
      const files = await openFiles(t);
      const text = "ship 🚢 ".repeat(30_000);
      const bytes = Buffer.from(text);
      const [head, tail] = [bytes.subarray(0, 7), bytes.subarray(7)];
      const sources: ObjectSource[] = [
        bytes,
        Uint8Array.from(bytes).buffer,
        text,
        new Blob([head, tail]),
        new Blob([text]).stream(),
        Readable.from([head, tail]),
        Readable.from([text.slice(0, 6), text.slice(6)]),
        pausing(head, Promise.resolve(), tail),
      ];
      for (const [index, source] of sources.entries()) {
        await files.put(String(index), source);
        assertBytes(await files.getBytes(String(index)), bytes);
      }
      for (const source of [null, 7, [bytes], Readable.from([{}])]) {
        await assert.rejects(files.put("bad", source as never), ValidationError);
      }
      assert.equal(await files.info("bad"), null);
    },

    async "copies a file in and out"(t) {
      const [files, folder] = [await openFiles(t), await temporaryFolder(t)];
      for (const size of [...EDGE_SIZES, 3 * MIB + 1]) {
        const bytes = randomBytes(size);
        await writeFile(join(folder, "in"), bytes);
        await files.putFile("a", join(folder, "in"));
        assert.equal((await files.getFile("a", join(folder, "out"))).size, size);
        assertBytes(await readFile(join(folder, "out")), bytes);
      }
      assertSameMembers(await readdir(folder), ["in", "out"]);
      await assert.rejects(files.putFile("a", join(folder, "none")), { code: "ENOENT" });
      await assert.rejects(files.putFile("a", folder), ValidationError);
    },

    async "keeps a description, content type, headers, metadata and chunk size"(t) {
      const files = await openFiles(t);
      const odd = Object.fromEntries([
        ["__proto__", "plain"],
        ["名前", "a\r\nb"],
      ]) as Record<string, string>;
      const fields = { description: "Q3", contentType: "text/csv", headers: odd, metadata: odd };
      await files.put("a", "x".repeat(25), { ...fields, chunkSize: 10 });
      const { info, stream } = await files.get("a");
      await stream.cancel();
      assert.deepEqual(info, { ...info, ...fields, name: "a", size: 25, chunks: 3, chunkSize: 10 });
      const chunkSize = (await t.ports()).maxPayload;
      await assertRefused(() => files.put("b", "x", { chunkSize }), ValidationError, "chunkSize");
    },

    async "keeps names in any script distinct"(t) {
      const files = await openFiles(t);
      for (const [index, name] of NAMES.entries()) await files.put(name, String(index));
      for (const [index, name] of NAMES.entries()) {
        assert.equal(await readText(files, name), String(index));
      }
      assert.deepEqual(await namesIn(files), NAMES.toSorted());
      for (const name of NAMES) assert.equal(await files.delete(name), true);
      assert.deepEqual(await namesIn(files), []);
      await assert.rejects(files.put("", "x"), ValidationError);
    },

    async "tells of an object that does not exist"(t) {
      const [files, folder] = [await openFiles(t), await temporaryFolder(t)];
      await files.put("deleted", "x");
      await files.delete("deleted");
      for (const name of ["never", "deleted"]) {
        assert.deepEqual([await files.info(name), await files.delete(name)], [null, false]);
        await assertRefused(() => files.get(name), NotFoundError, name, "files");
        await assert.rejects(files.getBytes(name), NotFoundError);
        await assert.rejects(files.getFile(name, join(folder, "out")), NotFoundError);
      }
      assert.deepEqual(await readdir(folder), []);
    },

    async "compresses with gzip, and limits a get by the size before that"(t) {
      const files = await openFiles(t);
      for (const size of EDGE_SIZES) {
        const bytes = randomBytes(size);
        await files.put("a", bytes, { gzip: true });
        assertBytes(await files.getBytes("a"), bytes);
      }
      const zeros = Buffer.alloc(4 * MIB);
      const { gzip, size, storedSize } = await files.put("a", zeros, { gzip: true });
      assert.ok(gzip && size === zeros.length && storedSize < size / 100);
      assertBytes(await readStream(files, "a"), zeros);
      const limited = () => files.getBytes("a", { maxSize: size - 1 });
      await assertRefused(limited, PayloadTooLargeError, "maxSize", String(size));
    },

    async "reads any range, also of interleaved and of compressed objects"(t) {
      const files = await openFiles(t);
      const bytes = randomBytes(1050);
      const small = { chunkSize: 100, window: 1 };
      await files.put("alone", bytes, small);
      await Promise.all([
        files.put("mixed", bytes, small),
        files.put("other", randomBytes(1050), small),
        files.put("gzip", bytes, { ...small, gzip: true }),
      ]);
      for (const name of ["alone", "mixed", "gzip"]) {
        for (const offset of [0, 99, 100, 101, 1049, 1050]) {
          for (const length of [0, 1, 100, 250, 5000, undefined]) {
            const part = bytes.subarray(offset, offset + (length ?? Infinity));
            assertBytes(await files.getBytes(name, { range: { offset, length } }), part);
          }
        }
        await assert.rejects(files.get(name, { range: { offset: 1051 } }), ValidationError);
      }
    },

    async "reads a long range from the middle of a large object"(t) {
      const files = await openFiles(t);
      const bytes = randomBytes(12 * MIB);
      await files.put("a", bytes);
      const range = { offset: MIB + 1, length: 5 * MIB };
      assertBytes(await files.getBytes("a", { range }), bytes.subarray(MIB + 1, 6 * MIB + 1));
    },
  },
};
