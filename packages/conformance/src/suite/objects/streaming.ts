import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { ClosedError, TimeoutError } from "@longship/bus-core";
import type { Entry } from "@longship/bus-core/transport";
import { openBucket, type TransferProgress } from "@longship/objstore";
import { collect } from "../harness/lists.js";
import { planned } from "../harness/planned.js";
import type { Section } from "../harness/section.js";
import type { Trial } from "../harness/trial.js";
import { gate, never } from "../harness/waits.js";
import {
  assertBytes,
  CHUNK,
  EDGE_SIZES,
  MIB,
  openFiles,
  pausing,
  temporaryFolder,
  throughStore,
} from "./harness.js";

/** The case's bucket, with a count of the bytes that it fetches and of its open watches. */
async function metered(t: Trial) {
  const meter = { fetched: 0, watches: 0 };
  const count = (page: Entry[]) => {
    for (const { body } of page) meter.fetched += body.length;
    return page;
  };
  const transport = await throughStore(t, (store) => ({
    read: (...query) => store.read(...query).then(count),
    async *watch(...query) {
      meter.watches++;
      try {
        for await (const page of store.watch(...query)) yield count(page);
      } finally {
        meter.watches--;
      }
    },
  }));
  return { meter, files: await openFiles(t, {}, { transport }) };
}

export const objectStreaming: Section = {
  title: "objects: streaming",
  cases: {
    async "fetches only a little ahead of a slow sink, and stops at a cancel"(t) {
      const { meter, files } = await metered(t);
      const bytes = randomBytes(32 * MIB);
      await files.put("a", bytes);
      const reader = (await files.get("a")).stream.getReader();
      for (let taken = 0; taken < 10 * MIB;) {
        const { value = new Uint8Array() } = await reader.read();
        assertBytes(value, bytes.subarray(taken, taken + CHUNK));
        taken += value.length;
        await t.elapse(10);
        assert.ok(meter.fetched - taken < 10 * MIB, `${meter.fetched} fetched, ${taken} taken`);
      }
      await reader.cancel();
      await t.untilEqual(() => meter.watches, 0);
      assert.ok(meter.fetched < 21 * MIB);
      assertBytes(await files.getBytes("a"), bytes);
    },

    async "cancels a read of any size, before its first byte or after it"(t) {
      const files = await openFiles(t);
      for (const size of EDGE_SIZES) {
        await files.put("a", randomBytes(size));
        for (const started of [false, true]) {
          const reader = (await files.get("a")).stream.getReader();
          if (started)
            assert.equal((await reader.read()).value?.length ?? 0, Math.min(size, CHUNK));
          await reader.cancel();
          assert.equal((await reader.read()).done, true);
        }
      }
    },

    async "waits for a sink that pauses for longer than the bus's timeout"(t) {
      const bytes = randomBytes(12 * MIB);
      await (await openFiles(t)).put("a", bytes);
      const { stream } = await (await openFiles(t, {}, { timeout: "8s" })).get("a");
      const pieces: Uint8Array[] = [];
      for await (const piece of stream) if (pieces.push(piece) === 1) await t.elapse(8500);
      assertBytes(Buffer.concat(pieces), bytes);
    },

    async "fetches only the chunks that hold a range"(t) {
      const { meter, files } = await metered(t);
      await files.put("a", randomBytes(4 * MIB));
      await files.getBytes("a", { range: { offset: 2 * MIB - 1, length: 2 } });
      assert.equal(meter.fetched, 2 * CHUNK);
    },

    async "has several chunks in flight, and holds the source back for their acks"(t) {
      const acks = gate();
      let [sent, pulled] = [0, 0];
      const transport = await throughStore(t, (store) => ({
        async append(space, writes) {
          sent += writes.length;
          return (await Promise.all([store.append(space, writes), acks.opened]))[0];
        },
      }));
      const pull = (stream: ReadableStreamDefaultController<Uint8Array>) =>
        pulled++ < 50 ? stream.enqueue(randomBytes(100)) : stream.close();
      const source = new ReadableStream<Uint8Array>({ pull }, { highWaterMark: 0 });
      const files = await openFiles(t, {}, { transport });
      const put = files.put("a", source, { chunkSize: 100, window: 5 });
      await t.untilEqual(() => sent, 5);
      assert.equal(await files.info("a"), null);
      assert.deepEqual([sent, pulled], [5, 5]);
      acks.open();
      assert.equal((await put).chunks, 50);
    },

    async "reports progress both ways, up to the whole size"(t) {
      const files = await openFiles(t);
      const seen: TransferProgress[] = [];
      const options = { onProgress: (progress: TransferProgress) => void seen.push(progress) };
      const steps = (total?: number) => [10, 20, 25].map((bytes) => ({ bytes, total }));
      await files.put("a", randomBytes(25), { ...options, chunkSize: 10 });
      assert.deepEqual(seen.splice(0), steps(25));
      await files.getBytes("a", options);
      assert.deepEqual(seen.splice(0), steps(25));
      await files.put("a", new Blob([randomBytes(25)]).stream(), { ...options, chunkSize: 10 });
      assert.deepEqual(seen.splice(0), [...steps(), { bytes: 25, total: 25 }]);
    },

    async "ends a put at its signal or deadline, and closes a source that hangs"(t) {
      const files = await openFiles(t);
      const [stop, reason, cancelled] = [new AbortController(), planned(), gate()];
      const source = new ReadableStream<Uint8Array>({
        start: (stream) => stream.enqueue(randomBytes(CHUNK)),
        cancel: cancelled.open,
      });
      const options = { signal: stop.signal, onProgress: () => stop.abort(reason) };
      await assert.rejects(files.put("a", source, options), reason);
      await cancelled.opened;
      const late = files.put("a", pausing(randomBytes(1), never()), { timeout: 50 });
      await assert.rejects(late, TimeoutError);
      assert.equal(await files.info("a"), null);
    },

    async "ends a get at its signal, and shows no file before it is whole"(t) {
      const [files, folder] = [await openFiles(t), await temporaryFolder(t)];
      await files.put("a", randomBytes(6 * MIB));
      const [stop, reason, path] = [new AbortController(), planned(), join(folder, "out")];
      const { stream } = await files.get("a", { signal: stop.signal });
      const onProgress = ({ bytes }: TransferProgress) => {
        assert.ok(!existsSync(path));
        if (bytes > 2 * MIB) stop.abort(reason);
      };
      await assert.rejects(files.getFile("a", path, { signal: stop.signal, onProgress }), reason);
      await assert.rejects(collect(stream), reason);
      await t.untilEqual(() => readdir(folder), []);
    },

    async "goes on with a get after a reconnect"(t) {
      const route = await t.route();
      const bus = await t.bus({ transport: route.transport });
      const files = await openBucket(bus, "files");
      const bytes = randomBytes(16 * MIB);
      await files.put("a", bytes);
      bus.once("disconnect", () => route.restore());
      const pieces: Uint8Array[] = [];
      for await (const piece of (await files.get("a")).stream) {
        if (pieces.push(piece) === 1) route.cut();
      }
      assertBytes(Buffer.concat(pieces), bytes);
    },

    async "fails open transfers when the bus closes"(t) {
      const bus = await t.bus();
      const files = await openBucket(bus, "files");
      await files.put("a", randomBytes(2 * CHUNK));
      const { stream } = await files.get("a");
      const put = assert.rejects(files.put("b", pausing(randomBytes(1), never())), ClosedError);
      await bus.close({ grace: 0 });
      await put;
      await assert.rejects(collect(stream), ClosedError);
      await assert.rejects(files.info("a"), ClosedError);
    },
  },
};
