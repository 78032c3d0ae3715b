import { ClosedError, ConnectionError, FormatError, NoRespondersError } from "@longship/bus-core";
import { systemClock } from "@longship/bus-core/transport";
import { startProxy, startRedis } from "@longship/servers";
import { Redis } from "ioredis";
import { expect, it, onTestFinished, vi } from "vitest";
import { redisTransport } from "../src/index.js";
import {
  describeRedis,
  elapse,
  keysOf,
  openBus,
  openPorts,
  own,
  range,
  stat,
  until,
} from "./harness.js";

describeRedis("a connection to Redis", () => {
  it("reaches one place by URL, by options, and like the caller's own client", async () => {
    const { url, port } = await own(startRedis());
    const options = { host: "127.0.0.1", port, db: 2 };
    const connection = new Redis(options);
    onTestFinished(() => connection.disconnect());
    for (const way of [{ url: `${url}/2` }, { options }, { connection }]) {
      const bus = await openBus(redisTransport(way));
      await bus.queue("jobs").push(1);
      await bus.close();
    }
    expect(await connection.xlen("longship:queue:{LS_longship__queue__jobs}:normal")).toBe(3);
  });

  it("keeps databases and prefixes apart, messages too", async () => {
    const server = await own(startRedis());
    const { url } = server;
    const bus = await openBus(redisTransport({ url, prefix: "a", options: { keyPrefix: "my:" } }));
    await bus.queue("jobs").push(1);
    await bus.subscribe("ask", () => "here");
    expect((await keysOf(server)).filter((key) => !key.startsWith("my:a:"))).toEqual([]);
    for (const way of [{ url }, { url: `${url}/1`, prefix: "my:a" }]) {
      const other = await openBus(redisTransport(way));
      expect(await other.queue("jobs").len()).toBe(0);
      await expect(other.request("ask")).rejects.toThrow(NoRespondersError);
    }
  });

  it("has two sockets, and sends nothing while idle, however many workers wait", async () => {
    const server = await own(startRedis());
    const transport = redisTransport({ url: server.url, pingInterval: "1h" });
    const bus = await openBus(transport, { name: "my shop" });
    const ran = [];
    for (const n of range(10)) {
      await bus.queue(`q${n}`).work(({ data }) => void ran.push(data), { concurrency: 100 });
    }
    expect(String(await server.command("CLIENT", "LIST")).match(/name=my_shop/g)).toHaveLength(2);
    await until(async () => {
      const before = await stat(server, "cmdstat_evalsha:calls");
      await elapse(2000);
      expect(await stat(server, "cmdstat_evalsha:calls")).toBe(before);
    });
    await bus.queue("q7").push("awake");
    await until(() => expect(ran).toEqual(["awake"]));
  });

  it("sends the calls of one tick in one write, also to different queues", async () => {
    const server = await own(startRedis());
    const bus = await openBus(redisTransport({ url: server.url, pingInterval: "1h" }));
    const pushAll = () => Promise.all(range(30).map((n) => bus.queue(`q${n % 10}`).push(n)));
    await pushAll();
    const admin = new Redis({ host: "127.0.0.1", port: server.port });
    onTestFinished(() => admin.disconnect());
    await admin.config("RESETSTAT");
    await pushAll();
    const info = await admin.info("everything");
    expect(info).toContain("cmdstat_evalsha:calls=10,");
    // The other read is that of INFO itself.
    expect(info).toContain("total_reads_processed:2\r");
  });

  it("goes by the server's clock when this host's is an hour behind", async () => {
    const { url } = await own(startRedis());
    const behind = vi.spyOn(systemClock, "now").mockImplementation(() => Date.now() - 3_600_000);
    onTestFinished(() => behind.mockRestore());
    const queue = (await openBus(redisTransport({ url }))).queue("jobs");
    await queue.push("later", { delay: "30m" });
    await queue.push("soon", { delay: 100 });
    expect((await queue.pull()).data).toBe("soon");
    expect(await queue.stats()).toMatchObject({ ready: 0, delayed: 1 });
  });

  it("is replaced when the server falls silent", async () => {
    const proxy = await own(startProxy((await own(startRedis())).port));
    const url = `redis://127.0.0.1:${proxy.port}`;
    const bus = await openBus(redisTransport({ url, pingInterval: 200 }), { timeout: "1h" });
    proxy.stall();
    await until(() => expect(bus.connected).toBe(false));
    proxy.restore();
    await until(() => expect(bus.connected).toBe(true));
  });

  it("stops listening for a queue that nobody waits on, and still gets messages", async () => {
    // A busy disk would hold up the server's answers to the quick pings.
    const server = await own(startRedis({ config: "appendonly no\nsave 3600 1" }));
    const ports = await openPorts(redisTransport({ url: server.url, pingInterval: 1500 }));
    const got = [];
    await ports.pubsub.subscribe("n", undefined, ({ subject }) => got.push(subject));
    await ports.queues.define("q", {});
    await ports.lease("q", { wait: 1 });
    await until(async () =>
      expect(await server.command("PUBSUB", "CHANNELS", "*{q}*")).toEqual([]),
    );
    await ports.pubsub.publish({ subject: "n", headers: {}, body: new Uint8Array() });
    await until(() => expect([got, ports.events]).toEqual([["n"], []]));
  });

  it("waits quietly, through several pings, for a silent server at closing", async () => {
    const proxy = await own(startProxy((await own(startRedis())).port));
    const url = `redis://127.0.0.1:${proxy.port}`;
    const { queues, lease, close } = await openPorts(redisTransport({ url, pingInterval: 500 }));
    await queues.define("q", {});
    await lease("q", { wait: 1 });
    proxy.stall();
    const counting = queues.count("q").catch((error) => error);
    await close(AbortSignal.timeout(2000));
    expect(await counting).toBeInstanceOf(ClosedError);
  });

  it("tries the next address, and names the last if none answers", async () => {
    const server = await own(startRedis());
    const dead = await own(startProxy(server.port));
    dead.cut();
    const url = `redis://127.0.0.1:${dead.port}`;
    expect((await openBus(redisTransport({ url: [url, server.url] }))).connected).toBe(true);
    const refusal = await openBus(redisTransport({ url })).catch((error) => error);
    expect(refusal).toBeInstanceOf(ConnectionError);
    expect(refusal.message).toContain(`127.0.0.1:${dead.port}`);
  });

  it("refuses a replica, whose answers could be stale", async () => {
    const primary = await own(startRedis());
    const { url } = await own(startRedis({ config: `replicaof 127.0.0.1 ${primary.port}` }));
    await expect(openBus(redisTransport({ url }))).rejects.toThrow(/READONLY|LOADING/);
  });

  it("leaves alone a queue in a newer format", async () => {
    const server = await own(startRedis());
    const meta = "longship:queue:{LS_longship__queue__jobs}:meta";
    await server.command("HSET", meta, "format", 3);
    const bus = await openBus(redisTransport({ url: server.url }));
    await expect(bus.queue("jobs").push(1)).rejects.toThrow(FormatError);
    await expect(bus.queue("jobs").destroy()).rejects.toThrow(FormatError);
    expect(await server.command("HLEN", meta)).toBe(1);
  });
});
