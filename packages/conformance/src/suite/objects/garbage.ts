import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { LeaseLostError, TimeoutError } from "@longship/bus-core";
import { openBucket } from "@longship/objstore";
import { range } from "../harness/lists.js";
import { OUTAGE_ECHOES } from "../harness/outage.js";
import { planned } from "../harness/planned.js";
import type { Program } from "../harness/program.js";
import { LEASE } from "../harness/queue-state.js";
import type { Section } from "../harness/section.js";
import { gate, never } from "../harness/waits.js";
import {
  assertBytes,
  CHUNK,
  EDGE_SIZES,
  openFiles,
  pausing,
  readText,
  throughStore,
  underFiles,
} from "./harness.js";

/** Starts a put of each size, and never ends one. */
const stuckWriter: Program<number[], never> = {
  name: "stuck object writer",
  async run({ bus }, sizes) {
    const files = await openBucket(bus, "files", { uploadLease: LEASE });
    const put = (size: number) => files.put("a", pausing(randomBytes(size), never()));
    void Promise.allSettled(sizes.map(put));
  },
};

export const objectGarbage: Section = {
  title: "objects: garbage",
  programs: [stuckWriter],
  cases: {
    async "keeps only the last bytes of an object that is overwritten"(t) {
      const [files, under] = [await openFiles(t), await underFiles(t)];
      for (const size of [...EDGE_SIZES, 0]) {
        await files.put("a", randomBytes(size));
        assert.equal(await under.chunkBytes(), size);
      }
    },

    async "leaves the old object, and nothing else, when an overwrite fails or is aborted"(t) {
      const [files, under] = [await openFiles(t), await underFiles(t)];
      await files.put("a", "old");
      for (const size of EDGE_SIZES) {
        const [reason, stop] = [planned(), new AbortController()];
        const stored = () => t.untilEqual(under.chunkBytes, 3 + size - (size % CHUNK));
        async function* source(end: () => Promise<never>) {
          yield randomBytes(size);
          await stored();
          await end();
        }
        await assert.rejects(
          files.put(
            "a",
            source(() => Promise.reject(reason)),
          ),
          reason,
        );
        await t.untilEqual(under.chunkBytes, 3);
        const aborting = source(() => {
          stop.abort(reason);
          return never();
        });
        await assert.rejects(files.put("a", aborting, { signal: stop.signal }), reason);
        await t.untilEqual(under.chunkBytes, 3);
        assert.equal(await readText(files, "a"), "old");
      }
    },

    async "keeps one whole object, and nothing else, of racing writers"(t) {
      const writers = await Promise.all(range(4).map(() => openFiles(t)));
      const [files, under] = [await openFiles(t), await underFiles(t)];
      for (const size of [...EDGE_SIZES, 5 * CHUNK]) {
        const puts = writers.map(async (writer) => {
          const bytes = randomBytes(size);
          return { bytes, ...(await writer.put("a", bytes)) };
        });
        const last = (await Promise.all(puts)).reduce((a, b) => (a.revision > b.revision ? a : b));
        assertBytes(await files.getBytes("a"), last.bytes);
        assert.equal(await under.chunkBytes(), size);
      }
    },

    async "collects what a killed writer left, and keeps the old object"(t) {
      const [files, under] = [await openFiles(t), await underFiles(t)];
      await files.put("a", "old");
      const writer = await t.spawn(stuckWriter, [...EDGE_SIZES, 3 * CHUNK]);
      await t.untilEqual(under.chunkBytes, 3 + 5 * CHUNK);
      await writer.kill();
      let collected = 0;
      await t.untilEqual(async () => (collected += (await files.collect()).bytes), 5 * CHUNK);
      assert.equal(await readText(files, "a"), "old");
      assert.equal((await under.store.describe(under.space))?.entries, 2);
    },

    async "never collects an upload whose source is silent for several leases"(t) {
      const [files, under] = [await openFiles(t, { uploadLease: 2 * LEASE }), await underFiles(t)];
      const [collector, resume, bytes] = [await openFiles(t), gate(), randomBytes(CHUNK)];
      const put = files.put("a", pausing(bytes, resume.opened, bytes));
      await t.untilEqual(under.chunkBytes, CHUNK);
      for (const end = Date.now() + 5 * LEASE; Date.now() < end;) {
        assert.deepEqual(await collector.collect({ grace: 0 }), { uploads: 0, bytes: 0 });
        await t.elapse(200);
      }
      resume.open();
      await put;
      assertBytes(await collector.getBytes("a"), Buffer.concat([bytes, bytes]));
      assert.equal((await under.store.describe(under.space))?.entries, 3);
    },

    async "commits no upload that was collected while its writer was cut off"(t) {
      t.allow(...OUTAGE_ECHOES);
      const [collector, under, route] = [await openFiles(t), await underFiles(t), await t.route()];
      const bus = await t.bus({ transport: route.transport });
      const files = await openBucket(bus, "files", { uploadLease: LEASE });
      const [stored, resume, bytes] = [gate(), gate(), randomBytes(CHUNK)];
      const put = files.put("a", pausing(bytes, resume.opened, bytes), { onProgress: stored.open });
      await stored.opened;
      route.cut();
      await t.until(async () => (await collector.collect()).uploads);
      route.restore();
      await t.until(() => bus.connected);
      resume.open();
      await assert.rejects(put, LeaseLostError);
      assert.deepEqual([await collector.info("a"), await under.chunkBytes()], [null, 0]);
    },

    async "keeps the chunks of a put whose last write was stored but not answered"(t) {
      const transport = await throughStore(t, (store) => ({
        async append(space, writes) {
          const written = await store.append(space, writes);
          if (writes[0]?.key.startsWith("M.")) throw new TimeoutError("No answer.");
          return written;
        },
      }));
      const files = await openFiles(t, {}, { transport });
      await assert.rejects(files.put("a", "whole"), TimeoutError);
      assert.equal(await readText(files, "a"), "whole");
    },

    async "collects another client's chunks, and records of deletions, only after the grace"(t) {
      const [files, { store, space }] = [await openFiles(t), await underFiles(t)];
      await files.put("gone", "x");
      await files.delete("gone");
      await store.append(space, [{ key: "C.theirs", body: randomBytes(10) }]);
      const entries = async () => (await store.describe(space))?.entries;
      assert.deepEqual([await files.collect(), await entries()], [{ uploads: 0, bytes: 0 }, 2]);
      await t.untilEqual(() => files.collect({ grace: 0 }), { uploads: 1, bytes: 10 });
      assert.equal(await entries(), 0);
    },
  },
};
