import { createHash } from "node:crypto";
import { Objm } from "@nats-io/obj";
import { connect } from "@nats-io/transport-node";
import { expect, it, onTestFinished } from "vitest";
import { natsTransport } from "../src/index.js";
import { bytes, open, texts } from "./harness.js";
import { onEachVersion } from "./servers.js";

const DESCRIPTION = `M.${btoa("report")}`;

onEachVersion("a bucket", ({ serve }) => {
  async function start() {
    const { url } = await serve();
    const client = await connect({ servers: url });
    onTestFinished(() => client.close());
    const { store } = await open(natsTransport({ servers: url }));
    return { store, official: new Objm(client) };
  }

  it("that the official client made opens as a space, with its settings kept", async () => {
    const { store, official } = await start();
    const bucket = await official.create("files", { description: "theirs" });
    const { nuid } = await bucket.putBlob({ name: "report" }, bytes("text"));
    await store.define("OBJ_files", { maxBytes: 100_000 });
    expect(await store.list("OBJ_")).toEqual(["OBJ_files"]);
    expect((await store.describe("OBJ_files"))?.settings.description).toBe("theirs");
    expect(texts([await store.last("OBJ_files", DESCRIPTION)])[0]).toContain(nuid);
    const chunks = await store.read("OBJ_files", "C.", { after: 0, limit: 10 });
    expect(chunks).toMatchObject([{ key: `C.${nuid}`, body: bytes("text") }]);
  });

  it("that was made as a space opens in the official client", async () => {
    const { store, official } = await start();
    await store.define("OBJ_files", {});
    const digest = `SHA-256=${createHash("sha256").update("text").digest("base64url")}=`;
    const info = { name: "report", bucket: "files", nuid: "one", size: 4, chunks: 1, digest };
    await store.append("OBJ_files", [
      { key: "C.one", body: bytes("text") },
      { key: DESCRIPTION, body: bytes(JSON.stringify(info)), replace: true },
    ]);
    const bucket = await official.open("files");
    expect(texts([{ body: await bucket.getBlob("report") }])).toEqual(["text"]);
    await bucket.putBlob({ name: "report" }, bytes("changed"));
    expect(await store.describe("OBJ_files")).toMatchObject({ entries: 2 });
  });
});
