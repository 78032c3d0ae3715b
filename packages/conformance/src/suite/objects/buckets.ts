import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { Readable } from "node:stream";
import {
  NotFoundError,
  PayloadTooLargeError,
  SealedError,
  UnsupportedError,
  ValidationError,
} from "@longship/bus-core";
import { type BucketOptions, listBuckets, openBucket } from "@longship/objstore";
import { assertRefused } from "../harness/refusal.js";
import type { Section } from "../harness/section.js";
import { CHUNK, namesIn, openFiles, readText, underFiles } from "./harness.js";

export const objectBuckets: Section = {
  title: "objects: buckets",
  cases: {
    async "creates, opens, lists and destroys buckets"(t) {
      const bus = await t.bus();
      await assertRefused(() => openBucket(bus, "a", { create: false }), NotFoundError, '"a"');
      const [first] = await Promise.all([openBucket(bus, "a"), openBucket(await t.bus(), "a")]);
      await first.put("note", "kept");
      await openBucket(bus, "b");
      assert.deepEqual(await listBuckets(bus), ["a", "b"]);
      assert.equal(await readText(await openBucket(bus, "a", { create: false }), "note"), "kept");

      await first.destroy();
      assert.deepEqual(await listBuckets(bus), ["b"]);
      await assert.rejects(first.put("note", "again"), NotFoundError);
      await assert.rejects(first.getBytes("note"), NotFoundError);
      assert.deepEqual(await namesIn(await openBucket(bus, "a")), []);
    },

    async "keeps buckets of any name apart, and those of another namespace too"(t) {
      const bus = await t.bus();
      const names = ["a.b", "a_2Eb", "*", ">", "帳簿 🚢", "payloads__kept", "x".repeat(1024)];
      for (const name of names) await (await openBucket(bus, name)).put("who", name);
      for (const name of names)
        assert.equal(await readText(await openBucket(bus, name), "who"), name);
      assert.deepEqual(await listBuckets(bus), names.toSorted());
      assert.deepEqual(await listBuckets(await t.bus({ namespace: `${t.namespace}x` })), []);
    },

    async "shares a bare bucket between namespaces"(t) {
      const [name, other] = [
        `${t.namespace}-shared`,
        await t.bus({ namespace: `${t.namespace}x` }),
      ];
      await (await openBucket(await t.bus(), name, { bare: true })).put("note", "for all");
      assert.equal(
        await readText(await openBucket(other, name, { bare: true }), "note"),
        "for all",
      );
      assert.ok((await listBuckets(other, { bare: true })).includes(name));
      await assert.rejects(openBucket(other, "a.b", { bare: true }), ValidationError);
    },

    async "counts live objects and their bytes"(t) {
      const files = await openFiles(t);
      for (const name of ["a", "b", "c", "a"]) await files.put(name, randomBytes(1000));
      await files.delete("b");
      const { name, objects, bytes, brokerBytes, sealed } = await files.status();
      assert.deepEqual([name, objects, bytes, sealed], ["files", 2, 2000, false]);
      assert.ok(brokerBytes > bytes);
    },

    async "keeps the settings that a later open leaves out, and changes the others"(t) {
      const settings = async (options?: BucketOptions) => {
        const status = await (await openFiles(t, options)).status();
        return [status.description, status.ttl, status.maxObjectSize, status.maxBytes];
      };
      const description = 'reports\nlongship:{"maxObjectSize":1}';
      await settings({ description, ttl: "1h", maxObjectSize: 500, maxBytes: 90_000 });
      assert.deepEqual(await settings(), [description, 3_600_000, 500, 90_000]);
      const changed = await settings({ ttl: Infinity, maxObjectSize: Infinity, maxBytes: 80_000 });
      assert.deepEqual(changed, [description, undefined, undefined, 80_000]);
    },

    async "applies each option, or refuses it by name and creates nothing"(t) {
      const bus = await t.bus();
      const options = {
        metadata: { owner: "finance" },
        storage: "memory",
        replicas: 3,
        compression: true,
        placement: { tags: ["ssd"] },
      } satisfies BucketOptions;
      for (const [name, value] of Object.entries(options)) {
        const opened = await openBucket(bus, name, { [name]: value }).catch((error: unknown) => {
          assert.ok(error instanceof UnsupportedError, String(error));
          assert.ok(error.message.includes(`\`${name}\``), error.message);
        });
        if (opened) assert.deepEqual((await opened.status())[name as keyof typeof options], value);
        else assert.ok(!(await listBuckets(bus)).includes(name));
      }
      await assertRefused(() => openBucket(bus, "a", { tll: 5 } as never), ValidationError, "tll");
    },

    async "refuses an object over the largest size, from any process, and keeps none of it"(t) {
      await openFiles(t, { maxObjectSize: 2 * CHUNK });
      const files = await openFiles(t);
      const over = randomBytes(2 * CHUNK + 1);
      for (const source of [over, Readable.from([over])]) {
        await assertRefused(() => files.put("a", source), PayloadTooLargeError, "maxObjectSize");
      }
      assert.equal(await (await underFiles(t)).chunkBytes(), 0);
      assert.equal((await files.put("a", over.subarray(1))).size, 2 * CHUNK);
    },

    async "removes an object after the bucket's TTL"(t) {
      const files = await openFiles(t, { ttl: "2s" });
      const under = await underFiles(t);
      const started = Date.now();
      await files.put("a", "brief");
      await t.untilEqual(() => files.info("a"), null);
      assert.ok(Date.now() - started >= 2000);
      await assert.rejects(files.getBytes("a"), NotFoundError);
      assert.deepEqual(await namesIn(files), []);
      await t.untilEqual(under.chunkBytes, 0);
    },

    async "lets a sealed bucket be read and destroyed, but never changed"(t) {
      const [files, elsewhere] = [await openFiles(t), await openFiles(t)];
      await files.put("a", "final");
      await files.seal();
      await files.seal();
      for (const change of [
        () => elsewhere.put("b", "new"),
        () => elsewhere.update("a", { description: "new" }),
        () => elsewhere.rename("a", "b"),
        () => elsewhere.link("b", "a"),
        () => elsewhere.delete("a"),
        () => elsewhere.collect(),
        () => openFiles(t, { maxBytes: 90_000 }),
      ]) {
        await assertRefused(change, SealedError, '"files"');
      }
      assert.equal((await elsewhere.status()).sealed, true);
      assert.equal(await readText(await openFiles(t), "a"), "final");
      await files.destroy();
      await assert.rejects(openFiles(t, { create: false }), NotFoundError);
    },
  },
};
