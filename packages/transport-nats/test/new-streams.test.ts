import { NotFoundError } from "@longship/bus-core";
import { natsAvailable, startNats } from "@longship/servers";
import { expect, it } from "vitest";
import { natsTransport } from "../src/index.js";
import { bytes, freshName, open } from "./harness.js";
import { onEachVersion } from "./servers.js";

const available = await natsAvailable("2.9");

it.skipIf(!available)("keeps 2.9 alive while one process reads what another creates", async () => {
  await using server = await startNats({ version: "2.9" });
  const connect = async () => (await open(natsTransport({ servers: server.url }))).store;
  const [writer, ...readers] = await Promise.all([connect(), connect(), connect()]);
  for (let round = 0; round < 100; round++) {
    const space = freshName();
    const seen = readers.map(async (reader) => {
      for (;;) {
        const entry = await reader.last(space, "a.b").catch((error) => {
          if (!(error instanceof NotFoundError)) throw error;
        });
        if (entry) return entry.revision;
      }
    });
    const write = async () => {
      await writer.define(space, {});
      return writer.append(space, [{ key: "a.b", body: bytes("") }]);
    };
    expect(await Promise.all([write(), ...seen])).toEqual([[1], 1, 1]);
  }
});

onEachVersion("a deleted stream", ({ serve }) => {
  it("is not created again while the server may still be removing its files", async () => {
    const { url } = await serve();
    const connect = async () => (await open(natsTransport({ servers: url }))).queues;
    const [worker, operator] = await Promise.all([connect(), connect()]);
    const queue = freshName();
    await worker.define(queue, {});
    await operator.destroy(queue);
    const deleted = performance.now();
    await worker.define(queue, {});
    expect(performance.now() - deleted).toBeGreaterThanOrEqual(990);
    expect(await worker.append(queue, [{ body: bytes("after") }])).toEqual(["stored"]);
  });
});
