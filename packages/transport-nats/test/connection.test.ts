import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { bundle } from "@longship/servers";
import { ClosedError, ConnectionError, TimeoutError, UnsupportedError } from "@longship/bus-core";
import { expect, it, onTestFinished } from "vitest";
import { natsTransport } from "../src/index.js";
import { bytes, gather, items, lease, NEVER, newQueue, open, texts, until } from "./harness.js";
import { onEachVersion, plainClient, proxyTo } from "./servers.js";

const packet = (subject: string, body = bytes("")) => ({ subject, headers: {}, body });

onEachVersion("the connection", ({ serve }) => {
  it("names an unreachable server, without the password in its address", async () => {
    const server = await serve();
    await server.stop();
    const servers = `nats://ann:hunter2@127.0.0.1:${server.port}`;
    const error = await open(natsTransport({ servers })).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(ConnectionError);
    expect(error.message).toContain(`Could not reach NATS at 127.0.0.1:${server.port} (`);
  });

  it("gets past a silent server to one that answers", async () => {
    const server = await serve();
    const silent = await proxyTo(server);
    silent.stall();
    await expect(open(natsTransport({ servers: silent.url }), { timeout: 50 })).rejects.toThrow(
      /no answer in time/,
    );
    const transport = natsTransport({ servers: [silent.url, server.url] });
    await open(transport, { timeout: 4000 });
    expect(transport.connection.getServer()).toBe(`127.0.0.1:${server.port}`);
  });

  it("closes the connection that it opened", async () => {
    const transport = natsTransport({ servers: (await serve()).url });
    await (await open(transport)).close(NEVER);
    expect(transport.connection.isClosed()).toBe(true);
  });

  it("leaves the caller's connection open, with nothing of its own on it", async () => {
    const connection = await plainClient(await serve(), { inboxPrefix: "_MINE" });
    const transport = natsTransport({ connection });
    const link = await open(transport);
    const replyTos: unknown[] = [];
    await link.pubsub.subscribe("a", undefined, ({ replyTo }) => replyTos.push(replyTo));
    const asking = link.pubsub.request(packet("a"), 600_000).catch((error) => error);
    const queue = await newQueue(link);
    await lease(link, queue);
    const waiting = gather(link, queue, 1).catch((error) => error);
    await link.close(NEVER);
    expect([await asking, await waiting]).toEqual(Array(2).fill(expect.any(ClosedError)));
    expect(replyTos).toEqual([expect.stringMatching(/^_MINE\./)]);
    expect(transport.connection).toBe(connection);
    await expect(connection.request("a")).rejects.toThrow("503");
    const next = await open(transport);
    await next.queues.append(queue, items("a"));
    expect(await gather(next, queue, 1)).toMatchObject([{ deliveries: 1 }]);
  });

  it("reports that the caller closed its connection", async () => {
    const connection = await plainClient(await serve());
    const link = await open(natsTransport({ connection }));
    await connection.close();
    await until(() => expect(link.errors).toEqual([expect.any(ConnectionError)]));
    expect(link.events).toEqual(["disconnect"]);
    await expect(open(natsTransport({ connection }))).rejects.toThrow(/is closed/);
  });

  it.each([
    ["the server", { jetstream: false }],
    ["the account", { config: "accounts { A { users: [{ user: a }] } }\nno_auth_user: a" }],
  ])("passes messages with JetStream off for %s, and says what a queue needs", async (_, how) => {
    const link = await open(natsTransport({ servers: (await serve(how)).url }));
    await link.pubsub.subscribe("a", undefined, ({ replyTo = "" }) => {
      void link.pubsub.publish(packet(replyTo, bytes("hi")));
    });
    expect(texts([await link.pubsub.request(packet("a"), 20_000)])).toEqual(["hi"]);
    await expect(link.queues.define("q", {})).rejects.toThrow(/nats-server --jetstream/);
    await expect(link.queues.append("q", items("a"))).rejects.toThrow(UnsupportedError);
  });

  it("rejects waiting and new calls during an outage, and resumes after it", async () => {
    const proxy = await proxyTo(await serve());
    const link = await open(natsTransport({ servers: proxy.url }), { timeout: 600_000 });
    const queue = await newQueue(link);
    const got: unknown[] = [];
    await link.pubsub.subscribe("a", undefined, (it) => got.push(it));
    await lease(link, queue);
    proxy.stall();
    const calls = [gather(link, queue, 1), link.queues.append(queue, items("cut off"))];
    proxy.cut();
    await Promise.all(calls.map((call) => expect(call).rejects.toThrow(ConnectionError)));
    await expect(link.pubsub.publish(packet("a"))).rejects.toThrow(ConnectionError);
    proxy.restore();
    await until(() => expect(link.events).toEqual(["disconnect", "reconnect"]));
    await link.pubsub.publish(packet("a"));
    await link.queues.append(queue, items("later"));
    expect(texts(await gather(link, queue, 1))).toEqual(["later"]);
    expect(got).toHaveLength(1);
  });

  it("times out, and holds publishers back, while the server does not read", async () => {
    const proxy = await proxyTo(await serve());
    const link = await open(natsTransport({ servers: proxy.url }), { timeout: 1500 });
    proxy.stall();
    const flood = async () => {
      for (let sent = 0; sent < 64; sent++) {
        await link.pubsub.publish(packet("a", new Uint8Array(65_536)));
      }
    };
    const calls = [flood(), link.queues.count("q"), link.queues.append("q", items("a"))];
    await Promise.all(calls.map((call) => expect(call).rejects.toThrow(TimeoutError)));
  });

  it("replaces a connection that has gone silent", async () => {
    const proxy = await proxyTo(await serve());
    const link = await open(natsTransport({ servers: proxy.url, pingInterval: 200 }));
    proxy.stall();
    await until(() => expect(link.events).toContain("disconnect"));
    proxy.restore();
    await until(() => expect(link.events.at(-1)).toBe("reconnect"));
  });

  it.each(["connecting", "busy", "backed up", "reconnecting", "dead"])(
    "lets the process exit when it is closed while %s",
    async (state) => {
      const server = await serve();
      const proxy = await proxyTo(server);
      if (state === "connecting") proxy.stall();
      const program = await bundle(new URL("closing-process.ts", import.meta.url));
      const child = spawn(process.execPath, [program, proxy.url, state], {
        stdio: ["pipe", "pipe", "inherit"],
      });
      onTestFinished(() => void child.kill("SIGKILL"));
      const exited = once(child, "exit");
      const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
      await lines.next();
      if (state === "backed up") proxy.stall();
      if (state === "dead") await server.kill();
      if (state === "reconnecting") {
        proxy.cut();
        await until(() => expect(proxy.connections).toBe(0));
        proxy.stall();
      }
      if (state === "dead" || state === "reconnecting") await lines.next();
      if (state !== "dead") await until(() => expect(proxy.connections).toBe(1));
      child.stdin.end();
      expect(await exited).toEqual([0, null]);
    },
  );
});
