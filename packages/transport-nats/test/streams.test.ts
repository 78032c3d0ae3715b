import { BrokerError, FormatError, NotFoundError, UnsupportedError } from "@longship/bus-core";
import { startProxy } from "@longship/servers";
import { RetentionPolicy } from "nats";
import { expect, it } from "vitest";
import { natsTransport, type NatsTransportOptions } from "../src/index.js";
import { replacementId } from "../src/queue/layout.js";
import type { NatsLease } from "../src/queue/lease.js";
import {
  bytes,
  finish,
  gather,
  items,
  lease,
  NEVER,
  newQueue,
  numbered,
  open,
  texts,
  until,
} from "./harness.js";
import { onEachVersion, plainClient } from "./servers.js";

onEachVersion("streams", ({ serve, version }) => {
  async function start(options: Partial<NatsTransportOptions> = {}, config?: string) {
    const server = await serve({ config });
    const link = await open(
      natsTransport({ servers: server.url, ...options } as NatsTransportOptions),
    );
    const client = await plainClient(server);
    return { server, link, client, admin: await client.jetstreamManager() };
  }

  it("are only checked with create: false", async () => {
    const { server, link, admin } = await start({ create: false });
    const missing = await link.queues.define("q", {}).catch((error) => error);
    expect(missing).toBeInstanceOf(BrokerError);
    await expect(link.store.define("s", {})).rejects.toThrow(/s does not exist.*create: false/);
    await admin.streams.add({ name: "q", ...JSON.parse(/\{.*\}/.exec(missing.message)[0]) });
    await link.queues.define("q", {});
    await link.queues.append("q", items("a"));
    expect(texts(await lease(link, "q"))).toEqual(["a"]);

    const owner = await open(natsTransport({ servers: server.url }));
    const settings = { maxAge: 60_000, maxBytes: 0, metadata: {}, compression: false };
    await owner.store.define("s", settings);
    await link.store.define("s", settings);
    await expect(link.store.define("s", { maxAge: 1000 })).rejects.toThrow(/max_age/);
  });

  it("of another kind are neither used nor deleted", async () => {
    const { link, admin } = await start();
    await admin.streams.add({ name: "q", subjects: ["x"], retention: RetentionPolicy.Workqueue });
    await expect(link.queues.define("q", {})).rejects.toThrow(/exists, but.*subjects/);
    await link.queues.destroy("q");
    expect(await admin.streams.names().next()).toEqual(["q"]);
  });

  it("give a lease that does not wait the highest priority, though its hint is still on the way", async () => {
    const { link, server } = await start();
    await using proxy = await startProxy(server.port);
    const worker = await open(natsTransport({ servers: `127.0.0.1:${proxy.port}` }));
    const queue = await newQueue(link);
    await lease(worker, queue);
    proxy.stall();
    await link.queues.append(queue, [
      ...items("normal"),
      { body: bytes("high"), priority: "high" },
    ]);
    const leasing = lease(worker, queue, { max: 1 });
    proxy.restore();
    expect(texts(await leasing)).toEqual(["high"]);
  });

  it("forget their ids once the window has been shortened", async () => {
    const { link } = await start();
    const named = [{ id: "a", body: bytes("a") }];
    const shorten = async () => {
      const queue = await newQueue(link);
      await link.queues.append(queue, named);
      await link.queues.define(queue, { dedupeWindow: 100 });
      await until(async () => expect(await link.queues.append(queue, named)).toEqual(["stored"]));
    };
    await Promise.all(numbered(100).map(shorten));

    await link.store.define("s", {});
    await link.store.define("s", { maxAge: 100 });
    const { settings } = await link.store.describe("s");
    expect(settings).toMatchObject({ maxAge: 100, dedupeWindow: 100 });
  });

  it("of a newer format are refused, and left as they are", async () => {
    const { link, admin } = await start();
    for (const [name, port] of Object.entries({ q: link.queues, s: link.store })) {
      await port.define(name, {});
      const { config } = await admin.streams.info(name);
      const subjects = config.subjects.map((it) => it.replace(/^(\$LS\.V\..)\.1$/, "$1.2"));
      await admin.streams.update(name, { subjects });
      await expect(port.define(name, {})).rejects.toThrow(/format version 2.*Upgrade Longship/);
      await expect(port.destroy(name)).rejects.toThrow(FormatError);
      expect((await admin.streams.info(name)).config.subjects).toEqual(subjects);
    }
    await expect(link.store.describe("s")).rejects.toThrow(FormatError);
    await expect(link.queues.count("q")).rejects.toThrow(FormatError);
  });

  it("are created with the transport's storage and limits", async () => {
    const { link, admin } = await start({ storage: "memory", limits: { maxBytes: 50_000 } });
    const { config } = await admin.streams.info(await newQueue(link));
    expect(config).toMatchObject({ storage: "memory", max_bytes: 50_000 });
  });

  it("refuse by name a setting that the server lacks", async () => {
    const { link } = await start();
    await link.store.define("s", {});
    for (const space of ["s", "new"]) {
      await expect(link.store.define(space, { replicas: 3 })).rejects.toThrow(UnsupportedError);
    }
    for (const settings of [{ compression: true }, { metadata: { a: "b" } }]) {
      const defined = link.store.define("s", settings);
      if (version === "2.9") await expect(defined).rejects.toThrow(Object.keys(settings)[0]);
      else {
        await defined;
        expect((await link.store.describe("s"))?.settings).toMatchObject(settings);
      }
    }
  });

  it("that are full refuse new items, and still deliver delayed and retried ones", async () => {
    const { link } = await start({ limits: { maxMessages: 2 } });
    const queue = await newQueue(link);
    const delayed = { body: bytes("delayed"), due: Date.now() + 200 };
    const appended = await link.queues.append(queue, [...items("a"), delayed, ...items("b")]);
    expect(appended).toEqual(["stored", "stored", "full"]);
    const leases = await gather(link, queue, 2);
    expect(texts(leases).sort()).toEqual(["a", "delayed"]);
    expect(await link.queues.renew(queue, leases, 600_000)).toEqual([true, true]);
    const retries = leases.map((held) => ({ lease: held, next: { body: bytes("no room") } }));
    await link.queues.settle(queue, retries);
    const again = await gather(link, queue, 2);
    expect(texts(again).sort()).toEqual(["a", "delayed"]);
    await finish(link, queue, again);
    expect(await link.queues.count(queue)).toEqual({ ready: 0, active: 0, delayed: 0 });
  });

  it("do not take an item that was refused as full for a duplicate later", async () => {
    const { link } = await start({ limits: { maxMessages: 1 } });
    const queue = await newQueue(link);
    const [a, b] = ["a", "b"].map((id) => ({ body: bytes(id), id }));
    expect(await link.queues.append(queue, [a, b, b])).toEqual(["stored", "full", "full"]);
    await finish(link, queue, await gather(link, queue, 1));
    expect(await link.queues.append(queue, [b, b])).toEqual(["stored", "duplicate"]);
  });

  it.each([
    ["server", "jetstream { max_file_store: 20000 }"],
    [
      "account",
      "accounts { A { jetstream { max_file: 20000 }, users: [{ user: a }] } }\nno_auth_user: a",
    ],
  ])("refuse items, and drop none, when the %s is out of room", async (_, config) => {
    const { link } = await start({}, config);
    const queue = await newQueue(link);
    const many = numbered(40).map((n) => ({ body: bytes(n.padEnd(1000)) }));
    const appended = await link.queues.append(queue, many);
    expect(new Set(appended)).toEqual(new Set(["stored", "full"]));
    const stored = many.filter((_item, at) => appended[at] === "stored");
    expect(texts(await gather(link, queue, stored.length))).toEqual(texts(stored));
  });

  it("are found to be missing although someone subscribes to everything", async () => {
    const { link, client, admin } = await start();
    const queue = await newQueue(link);
    await link.queues.append(queue, items("a"));
    const leases = await gather(link, queue, 1);
    client.subscribe(">", { callback: () => undefined });
    await admin.streams.delete(queue);
    const calls = [
      link.queues.append(queue, items("b")),
      finish(link, queue, leases),
      gather(link, queue, 1),
    ];
    await Promise.all(calls.map((call) => expect(call).rejects.toThrow(NotFoundError)));
  });

  it("keep their items when a consumer is deleted under a waiting lease", async () => {
    const { link, admin } = await start();
    const queue = await newQueue(link);
    await link.queues.append(queue, items("a"));
    await gather(link, queue, 1);
    const waiting = gather(link, queue, 1).catch((error) => error);
    const name = await until(async () => {
      const [consumer] = await admin.consumers.list(queue).next();
      expect(consumer.num_waiting).toBe(1);
      return consumer.name;
    });
    await admin.consumers.delete(queue, name);
    expect(await waiting).toBeInstanceOf(NotFoundError);
    expect(texts(await gather(link, queue, 1))).toEqual(["a"]);
  });

  it("give no second holder an item whose replacement was stored but not acked", async () => {
    const { link } = await start();
    const queue = await newQueue(link);
    await link.queues.append(queue, items("replaced", "abandoned"));
    const [first] = await gather(link, queue, 2, { duration: 300 });
    const { ackSubject } = first as NatsLease;
    await link.queues.append(queue, [{ body: bytes("successor"), id: replacementId(ackSubject) }]);
    const seen: string[] = [];
    await until(async () => {
      const leases = await lease(link, queue, { wait: 100, duration: 300 });
      seen.push(...texts(leases));
      await finish(link, queue, leases);
      expect(await link.queues.count(queue)).toEqual({ ready: 0, active: 0, delayed: 0 });
    });
    expect(new Set(seen)).toEqual(new Set(["abandoned", "successor"]));
  });

  it("take one write, one delivery and one ack for a plain item", async () => {
    const { link, client, admin } = await start();
    const queue = await newQueue(link);
    const subjects: string[] = [];
    for (const pattern of ["$LS.Q.>", "$JS.ACK.>"]) {
      client.subscribe(pattern, { callback: (_, { subject }) => subjects.push(subject) });
    }
    await client.flush();
    await link.queues.append(queue, items("a"));
    await finish(link, queue, await gather(link, queue, 1));
    const consumers = await admin.consumers.list(queue).next();
    expect(subjects.map((subject) => subject.slice(0, 5))).toEqual(["$LS.Q", "$JS.A"]);
    expect(consumers).toMatchObject([{ delivered: { consumer_seq: 1 } }]);
  });

  it("lease a high or low item that came without a hint", async () => {
    const { link, client } = await start();
    const queue = await newQueue(link);
    await lease(link, queue);
    await client.jetstream().publish(`$LS.Q.${queue}.due.low`, "unannounced");
    expect(texts(await gather(link, queue, 1, { duration: 1000 }))).toEqual(["unannounced"]);
  });

  it("lease large items in portions that the server can buffer", async () => {
    const { link } = await start();
    const queue = await newQueue(link);
    for (let at = 0; at < 20; at++)
      await link.queues.append(queue, [{ body: new Uint8Array(1e6) }]);
    const first = await lease(link, queue, { wait: 5000 });
    expect(first.length).toBeLessThan(20);
    const rest = await gather(link, queue, 20 - first.length);
    expect(rest.map(({ deliveries }) => deliveries)).toEqual(rest.map(() => 1));
  });

  it("keep no consumer after a read, or a watch whose reader never comes back", async () => {
    const { link, admin } = await start();
    const consumers = async () => (await admin.streams.info("s")).state.consumer_count;
    await link.store.define("s", {});
    await link.store.append("s", Array(600).fill({ key: "a.b", body: bytes("") }));
    expect(await link.store.read("s", "a.b", { after: 0, limit: 50 })).toHaveLength(50);
    expect(await consumers()).toBe(0);
    const stop = new AbortController();
    for (const signal of [stop.signal, NEVER]) {
      await link.store.watch("s", "a.b", { after: 0, signal })[Symbol.asyncIterator]().next();
    }
    for (const { num_pending } of await admin.consumers.list("s").next()) {
      expect(num_pending).toBeGreaterThan(0);
    }
    stop.abort();
    await until(async () => expect(await consumers()).toBe(1));
    await link.close(NEVER);
    await until(async () => expect(await consumers()).toBe(0));
  });

  it("go on with a watch whose consumer expired while its reader paused", async () => {
    const { link, admin } = await start();
    await link.store.define("s", {});
    const append = (body: string) => link.store.append("s", [{ key: "a.b", body: bytes(body) }]);
    await append("1");
    const pages = link.store.watch("s", "a.b", { after: 0, signal: NEVER })[Symbol.asyncIterator]();
    await pages.next();
    await admin.consumers.delete("s", (await admin.consumers.list("s").next())[0].name);
    await append("2");
    expect(texts((await pages.next()).value)).toEqual(["2"]);
  });
});
