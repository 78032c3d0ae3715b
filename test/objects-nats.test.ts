/** What only the server itself can show about buckets. */
import { randomBytes } from "node:crypto";
import { natsServers, startNats } from "@longship/servers";
import { createBus, objectOffload, openBucket, UnsupportedError } from "longship";
import { natsTransport } from "longship/nats";
import { describe, expect, it, onTestFinished, vi } from "vitest";

const MIB = 1024 * 1024;
const STREAM = "OBJ_longship__files";

for (const { version, available } of await natsServers()) {
  describe.skipIf(!available)(`a bucket on NATS ${version}`, () => {
    async function start(config) {
      const server = await startNats({ version, config });
      const transport = natsTransport({ servers: server.url });
      const bus = await createBus({ transport, timeout: "30s", largePayloads: objectOffload() });
      onTestFinished(() => bus.close().then(server.close));
      const manager = await transport.connection.jetstreamManager();
      return { server, bus, manager };
    }

    it("has no consumer left after a read is cancelled, aborted or finished", async () => {
      const { bus, manager } = await start();
      const files = await openBucket(bus, "files");
      await files.put("a", randomBytes(24 * MIB));
      const consumers = async () => (await manager.streams.info(STREAM)).state.consumer_count;
      // The server would remove an abandoned one by itself, but only after 30 s.
      const untilNone = () => vi.waitFor(async () => expect(await consumers()).toBe(0), 20_000);

      const stop = new AbortController();
      for (const end of [(reader) => reader.cancel(), () => stop.abort()]) {
        const reader = (await files.get("a", { signal: stop.signal })).stream.getReader();
        await reader.read();
        expect(await consumers()).toBe(1);
        await end(reader);
        await untilNone();
      }
      await files.getBytes("a");
      await untilNone();
    });

    it("goes on with a slow read whose consumer the server has removed", async () => {
      const { bus, manager } = await start();
      const [files, bytes] = [await openBucket(bus, "files"), randomBytes(16 * MIB)];
      await files.put("a", bytes);
      const pieces = [];
      for await (const piece of (await files.get("a")).stream) {
        if (pieces.push(piece) > 1) continue;
        const [consumer] = await manager.consumers.list(STREAM).next();
        await manager.consumers.delete(STREAM, consumer.name);
      }
      expect(bytes.equals(Buffer.concat(pieces))).toBe(true);
    });

    it("goes on with a read across a restart of the server", async () => {
      const { server, bus } = await start();
      const [files, bytes] = [await openBucket(bus, "files"), randomBytes(16 * MIB)];
      await files.put("a", bytes);
      const pieces = [];
      let restarted;
      for await (const piece of (await files.get("a")).stream) {
        pieces.push(piece);
        restarted ??= server.restart();
      }
      await restarted;
      expect(bytes.equals(Buffer.concat(pieces))).toBe(true);
    });

    it("has compression and metadata from 2.10 on, and refuses them before", async () => {
      const { bus, manager } = await start();
      const open = openBucket(bus, "files", { compression: true, metadata: { owner: "a" } });
      if (version === "2.9") return expect(open).rejects.toThrow(UnsupportedError);
      await open;
      const { config } = await manager.streams.info(STREAM);
      expect(config).toMatchObject({ compression: "s2", metadata: { owner: "a" } });
    });

    it("fits its chunks to a small max_payload", async () => {
      const { bus } = await start("max_payload: 16384");
      const bytes = randomBytes(3 * MIB);
      await bus.queue("jobs").push(bytes);
      expect(bytes.equals((await bus.queue("jobs").pull()).data)).toBe(true);
      expect((await (await openBucket(bus, "files")).put("a", bytes)).chunkSize).toBe(16384 - 512);
    });
  });
}
