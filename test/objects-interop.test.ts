/** Longship and the object stores of the two official JavaScript clients, on one bucket. */
import { randomBytes } from "node:crypto";
import { natsServers, startNats } from "@longship/servers";
import { Objm } from "@nats-io/obj";
import * as successor from "@nats-io/transport-node";
import { BrokenLinkError, createBus, listBuckets, openBucket, SealedError } from "longship";
import { natsTransport } from "longship/nats";
import * as nats from "nats";
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";

const CHUNK = 128 * 1024;
const SIZES = [0, 1, CHUNK - 1, CHUNK, CHUNK + 1, 20 * CHUNK + 1];

const clients = [
  {
    client: "nats",
    library: nats,
    open: (connection, name, options) => connection.jetstream().views.os(name, options),
  },
  {
    client: "@nats-io/obj",
    library: successor,
    open: (connection, name, options) => new Objm(connection).create(name, options),
  },
];

const text = (bytes) => Buffer.from(bytes).toString();
const namesOf = (infos) => infos.map(({ name }) => name).sort();

async function all(items) {
  const found = [];
  for await (const item of items) found.push(item);
  return found;
}

/** The list that an iterable's items go to, as they come. */
function follow(items, describe) {
  const seen = [];
  void (async () => {
    for await (const item of items) if (item) seen.push(describe(item));
  })();
  const untilLast = (last) => vi.waitFor(() => expect(seen.at(-1)).toBe(last), 30_000);
  return { seen, untilLast };
}

for (const { version, available } of await natsServers()) {
  describe.skipIf(!available).each(clients)(`$client on NATS ${version}`, ({ library, open }) => {
    let server;
    beforeAll(async () => void (server = await startNats({ version })));
    afterAll(() => server.close());

    /** One new bucket from both sides. `creator` says which side makes it. */
    async function start({ creator = "longship", ourOptions, theirOptions } = {}) {
      const name = `b${randomBytes(6).toString("hex")}`;
      const connection = await library.connect({ servers: server.url });
      const bus = await createBus({ transport: natsTransport({ servers: server.url }) });
      const errors = [];
      bus.on("error", (error) => errors.push(error));
      onTestFinished(async () => {
        await Promise.all([bus.close(), connection.close()]);
        expect(errors).toEqual([]);
      });
      if (creator === "official") await open(connection, name, theirOptions);
      const ours = await openBucket(bus, name, { bare: true, ...ourOptions });
      const theirs = await open(connection, name);
      const put = (object, data) => theirs.putBlob({ name: object }, Buffer.from(data));
      return { name, bus, connection, ours, theirs, put };
    }

    it.each(["longship", "official"])(
      "pass objects both ways in a bucket by %s",
      async (creator) => {
        const { ours, theirs, put } = await start({ creator });
        for (const size of SIZES) {
          const [there, back] = [randomBytes(size), randomBytes(size)];
          const { digest, chunks } = await ours.put("dir/a b.bin", there);
          expect(there.equals(await theirs.getBlob("dir/a b.bin"))).toBe(true);
          expect(await theirs.info("dir/a b.bin")).toMatchObject({ size, digest, chunks });

          const info = await put("dir/a b.bin", back);
          expect(back.equals(await ours.getBytes("dir/a b.bin"))).toBe(true);
          expect(await ours.info("dir/a b.bin")).toMatchObject({ size, digest: info.digest });
          const range = { offset: size >> 1, length: CHUNK };
          const part = await ours.getBytes("dir/a b.bin", { range });
          expect(back.subarray(range.offset, range.offset + CHUNK).equals(part)).toBe(true);
          // Each side has dropped the chunks that it replaced.
          expect((await theirs.status()).streamInfo.state.messages).toBe(info.chunks + 1);
        }
      },
    );

    it("pass descriptions, headers, metadata and chunk sizes both ways", async () => {
      const { ours, theirs } = await start();
      const fields = { description: "Q3 · 報告", metadata: { owner: "財務" } };
      const typed = { contentType: "text/csv", headers: { Tenant: "a" }, chunkSize: 2 };
      await ours.put("there", "a,b", { ...fields, ...typed });
      const there = await theirs.info("there");
      expect(there).toMatchObject({ ...fields, chunks: 2, options: { max_chunk_size: 2 } });
      expect(["Content-Type", "Tenant"].map((name) => there.headers.get(name))).toEqual([
        "text/csv",
        "a",
      ]);
      expect(Date.parse(there.mtime)).toBeGreaterThan(0);

      const { headers, options } = there;
      await theirs.putBlob({ name: "back", ...fields, headers, options }, Buffer.from("a,b"));
      expect(await ours.info("back")).toMatchObject({ ...fields, ...typed, chunks: 2 });
    });

    it("see each other's updates and renames", async () => {
      const { ours, theirs, put } = await start();
      await put("a", "theirs");
      await ours.update("a", { description: "by us" });
      await ours.rename("a", "b");
      expect(await theirs.info("b")).toMatchObject({ description: "by us" });
      expect([await theirs.getBlob("a"), text(await theirs.getBlob("b"))]).toEqual([
        null,
        "theirs",
      ]);

      await ours.put("c", "ours");
      await theirs.update("c", { name: "d", description: "by them" });
      expect(await ours.info("d")).toMatchObject({ description: "by them" });
      expect(text(await ours.getBytes("d"))).toBe("ours");
      expect(namesOf(await all(ours.list()))).toEqual(namesOf(await theirs.list()));
    });

    it("follow each other's links", async () => {
      const [{ ours, theirs }, other] = [await start(), await start()];
      await ours.put("near", "here");
      await other.put("far", "there");

      await ours.link("our-near", "near");
      await ours.link("our-far", { bucket: other.ours, name: "far" });
      await ours.link("our-bucket", { bucket: other.ours });
      expect(text(await theirs.getBlob("our-near"))).toBe("here");
      expect(text(await theirs.getBlob("our-far"))).toBe("there");
      expect((await theirs.info("our-bucket")).options.link).toEqual({ bucket: other.name });

      await theirs.link("their-near", await theirs.info("near"));
      await theirs.link("their-far", await other.theirs.info("far"));
      await theirs.linkStore("their-bucket", other.theirs);
      expect(text(await ours.getBytes("their-near"))).toBe("here");
      expect(text(await ours.getBytes("their-far"))).toBe("there");
      expect(text(await (await ours.openLink("their-bucket")).getBytes("far"))).toBe("there");
      await theirs.delete("near");
      await expect(ours.getBytes("their-near")).rejects.toThrow(BrokenLinkError);
    });

    it("see each other's deletions", async () => {
      const { ours, theirs, put } = await start();
      await ours.put("ours", "x");
      await put("theirs", "x");
      await put("kept", "x");
      await theirs.delete("ours");
      expect(await ours.delete("theirs")).toBe(true);
      expect([await ours.info("ours"), await theirs.getBlob("theirs")]).toEqual([null, null]);
      expect(await theirs.info("theirs")).toMatchObject({ deleted: true });
      expect(namesOf(await all(ours.list()))).toEqual(["kept"]);
      expect(namesOf(await theirs.list())).toEqual(["kept"]);
      expect(await ours.collect({ grace: 0 })).toEqual({ uploads: 0, bytes: 0 });
      expect(text(await theirs.getBlob("kept"))).toBe("x");
    });

    it("watch each other's puts and deletions", async () => {
      const { ours, theirs, put } = await start();
      const official = await theirs.watch();
      onTestFinished(() => official.stop());
      const watches = [
        follow(await ours.watch(), ({ type, name }) => `${type} ${name}`),
        follow(official, ({ deleted, name }) => `${deleted ? "delete" : "put"} ${name}`),
      ];
      const changes = {
        "put a": () => ours.put("a", "x"),
        "put b": () => put("b", "x"),
        "delete a": () => theirs.delete("a"),
        "delete b": () => ours.delete("b"),
      };
      for (const [change, make] of Object.entries(changes)) {
        await make();
        for (const watch of watches) await watch.untilLast(change);
      }
      for (const { seen } of watches) expect(seen).toEqual(Object.keys(changes));
    });

    it("find an accented name that the client wrote as Latin-1, and keep one object for it", async () => {
      const { ours, theirs, put } = await start();
      await put("café", "theirs");
      expect(text(await ours.getBytes("café"))).toBe("theirs");
      await ours.put("café", "ours");
      expect(text(await theirs.getBlob("café"))).toBe("ours");

      await ours.put("thé", "older");
      await put("thé", "newer");
      await ours.put("報告", "beyond Latin-1");
      expect(text(await ours.getBytes("thé"))).toBe("newer");
      expect(namesOf(await all(ours.list()))).toEqual(["café", "thé", "報告"]);
      await ours.delete("thé");
      expect(await ours.info("thé")).toBeNull();
      expect(namesOf(await theirs.list())).toEqual(["café", "報告"]);
    });

    it("hand over a compressed object as gzip, with a header that says so", async () => {
      const { ours, theirs } = await start();
      await ours.put("a", "text", { gzip: true });
      const { info, data } = await theirs.get("a");
      expect(info.headers.get("Content-Encoding")).toBe("gzip");
      const plain = data.pipeThrough(new DecompressionStream("gzip"));
      expect(await new Response(plain).text()).toBe("text");
    });

    it("agree on a bucket's settings and its seal", async () => {
      const theirOptions = { description: "theirs", ttl: nats.nanos(3_600_000), max_bytes: 90_000 };
      const first = await start({ creator: "official", theirOptions });
      expect(await listBuckets(first.bus, { bare: true })).toContain(first.name);
      await first.put("a", "x");
      expect(await first.ours.status()).toMatchObject({
        description: "theirs",
        ttl: 3_600_000,
        maxBytes: 90_000,
        objects: 1,
      });
      await first.theirs.seal();
      await expect(first.ours.put("a", "x")).rejects.toThrow(SealedError);

      const second = await start({ ourOptions: { description: "ours", ttl: "1h" } });
      expect(await second.theirs.status()).toMatchObject({
        description: "ours",
        ttl: nats.nanos(3_600_000),
      });
      await second.ours.seal();
      expect((await second.theirs.status()).sealed).toBe(true);
    });

    it("find a bucket of a namespace under its documented name", async () => {
      const { name, bus, connection } = await start();
      await (await openBucket(bus, name)).put("a", "x");
      expect(text(await (await open(connection, `longship__${name}`)).getBlob("a"))).toBe("x");
    });
  });
}
