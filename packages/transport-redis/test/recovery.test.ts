import { spawn } from "node:child_process";
import { once } from "node:events";
import { ConnectionError, NotFoundError } from "@longship/bus-core";
import { bundle, startProxy, startRedis } from "@longship/servers";
import { expect, it, onTestFinished } from "vitest";
import { redisTransport } from "../src/index.js";
import {
  bytes,
  describeRedis,
  EMPTY,
  keysOf,
  openBus,
  openPorts,
  own,
  range,
  stat,
  texts,
  until,
} from "./harness.js";

const ALL = { after: 0, limit: 500 };

describeRedis("recovery on Redis", () => {
  it.each([
    ["a URL", (port) => ({ url: `redis://127.0.0.1:${port}` })],
    [
      "options that ask ioredis to resend",
      (port) => ({ options: { host: "127.0.0.1", port, autoResendUnfulfilledCommands: true } }),
    ],
  ])("stores a push and an append once when their replies are lost, given %s", async (_, way) => {
    const server = await own(startRedis());
    const proxy = await own(startProxy(server.port));
    const direct = await openPorts(redisTransport({ url: server.url, pingInterval: "1h" }));
    const ports = await openPorts(redisTransport({ ...way(proxy.port), pingInterval: "1h" }));
    const { queues, store, events } = ports;
    await Promise.all([queues.define("q", {}), store.define("s", {})]);
    const named = { key: "a.b", body: bytes("named"), id: "one" };
    const both = [{ key: "a.b", body: bytes("plain") }, named];
    // With the scripts known, both calls are small enough to arrive together.
    await queues.append("q", [named], 0);
    await store.append("s", [{ key: "a.b", body: bytes(""), expect: 9 }]);

    await server.command("CLIENT", "PAUSE", 60_000, "WRITE");
    const outcomes = Promise.allSettled([queues.append("q", both), store.append("s", both)]);
    await until(async () => expect(await stat(server, "blocked_clients")).toBe(1));
    proxy.stall();
    await server.command("CLIENT", "UNPAUSE");
    await until(async () => expect(await direct.store.read("s", "a.", ALL)).toHaveLength(2));
    proxy.cut();
    for (const { reason } of await outcomes) expect(reason).toBeInstanceOf(ConnectionError);
    proxy.restore();
    await until(() => expect(events).toEqual(["disconnect", "reconnect"]));

    expect(await queues.append("q", [named])).toEqual(["duplicate"]);
    expect(await store.append("s", [named])).toEqual(["duplicate"]);
    expect(texts(await ports.lease("q"))).toEqual(["plain", "named"]);
    expect(texts(await store.read("s", "a.b", ALL))).toEqual(["plain", "named"]);
  });

  it("keeps calls under way in order, and applies each once, through SCRIPT FLUSH", async () => {
    const server = await own(startRedis());
    const { store, events } = await openPorts(redisTransport({ url: server.url }));
    let flushing = true;
    const write = async (space: string) => {
      await store.define(space, {});
      const appends = [];
      while (flushing) {
        appends.push(
          store.append(space, [{ key: "a.b", body: new Uint8Array(4000), replace: true }]),
        );
        await Promise.all([new Promise(setImmediate), appends.at(-20)]);
      }
      return (await Promise.all(appends)).flat();
    };
    const writers = range(8).map((n) => write(`s${n}`));
    while ((await stat(server, "errorstat_NOSCRIPT:count")) < 5000) {
      await server.command("SCRIPT", "FLUSH");
    }
    flushing = false;
    for (const revisions of await Promise.all(writers)) {
      expect(revisions).toEqual(revisions.map((_, index) => index + 1));
    }
    expect(events).toEqual([]);
  });

  it("finishes the ten tasks of a killed worker under another name, and keeps no trace", async () => {
    const server = await own(startRedis());
    const bus = await openBus(redisTransport({ url: server.url }), { name: "heir" });
    const queue = bus.queue("jobs");
    await queue.pushMany(range(10).map((data) => ({ data })));
    const script = await bundle(new URL("holding-worker.ts", import.meta.url));
    const worker = spawn(process.execPath, [script, server.url]);
    onTestFinished(() => void worker.kill("SIGKILL"));
    await once(worker.stdout, "data");
    worker.kill("SIGKILL");
    await once(worker, "exit");
    await server.command("SCRIPT", "FLUSH");

    const ran = [];
    await queue.work(({ data }) => void ran.push(data));
    await until(async () => expect(await queue.stats()).toEqual(EMPTY));
    expect(ran.toSorted()).toEqual(range(10));
    const left = await keysOf(server, "longship:queue:*");
    expect(left.map((key) => key.split(":").at(-1))).toEqual(["meta", "normal"]);
  });

  it("wakes a worker whose queue was flushed away and made again", async () => {
    const server = await own(startRedis());
    const [worker, other] = await Promise.all(
      range(2).map(() => openPorts(redisTransport({ url: server.url }))),
    );
    await worker.queues.define("q", {});
    const waiting = worker.lease("q", { wait: 600_000 });
    const meta = "longship:queue:{q}:meta";
    await until(async () => expect(await server.command("HGET", meta, "sleepUntil")).not.toBe("0"));
    await server.command("FLUSHALL");
    await expect(other.queues.count("q")).rejects.toThrow(NotFoundError);
    await other.queues.define("q", {});
    await other.queues.append("q", [{ body: bytes("new") }]);
    expect(texts(await waiting)).toEqual(["new"]);
  });
});
