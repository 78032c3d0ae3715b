import { fork } from "node:child_process";
import {
  bundle,
  natsAvailable,
  redisAvailable,
  startNats,
  startProxy,
  startRedis,
} from "@longship/servers";
import { describe, expect, test } from "vitest";
import { isDue } from "../tiers/due.js";

/** Runs a load in a process with 256 MB of heap, which fails the test if it runs out. */
async function run(load, url = "", onStall = () => undefined) {
  const script = await bundle(new URL("small-heap.ts", import.meta.url));
  const child = fork(script, [load, url], {
    execArgv: ["--max-old-space-size=256", "--expose-gc"],
  });
  return new Promise((resolve, reject) => {
    child.on("message", (message) => {
      if (message !== "stall") return resolve(message.result);
      onStall();
      child.send("stalled");
    });
    child.once("close", (code, signal) => reject(new Error(`It ended with ${code ?? signal}.`)));
  });
}

/** A queue and a topic that are kept take over 15,000. */
const FORGOTTEN = 4000;

test("a value far past the size limit is refused before it is encoded", async () => {
  expect(await run("large values")).toEqual(Array(12).fill("PayloadTooLargeError"));
});

test("a bus in memory forgets the queues and topics that it has destroyed", async () => {
  expect((await run("short-lived names")).bytesPerName).toBeLessThan(FORGOTTEN / 4);
});

for (const [name, available, start] of [
  ["NATS", await natsAvailable(), startNats],
  ["Redis", await redisAvailable(), startRedis],
]) {
  if (!isDue(`a small heap on ${name}`, false)) continue;
  describe.skipIf(!available)(`on ${name}`, () => {
    test("a burst of 60,000 pushes is stored, and a flood on a stalled link is refused", async () => {
      await using server = await start();
      const proxy = await startProxy(server.port);
      const url = server.url.replace(String(server.port), String(proxy.port));
      const result = await run("unawaited pushes", url, () => proxy.stall()).finally(proxy.close);
      expect(result.burst).toBe(60_000);
      expect(result.refused).toBeGreaterThanOrEqual(200_000 - 65_536);
    });

    test("a bus forgets the queues and topics that it has destroyed", async () => {
      await using server = await start();
      expect((await run("short-lived names", server.url)).bytesPerName).toBeLessThan(FORGOTTEN);
    });
  });
}
