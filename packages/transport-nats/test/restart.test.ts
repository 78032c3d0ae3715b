import { NotFoundError } from "@longship/bus-core";
import { expect, it } from "vitest";
import { natsTransport } from "../src/index.js";
import {
  bytes,
  finish,
  gather,
  items,
  lease,
  newQueue,
  numbered,
  open,
  texts,
  until,
} from "./harness.js";
import { onEachVersion } from "./servers.js";

const YEAR = 365 * 86_400_000;

onEachVersion("a restart", ({ serve }) => {
  async function start() {
    const server = await serve();
    const link = await open(natsTransport({ servers: server.url }));
    const back = () => until(() => expect(link.events).toEqual(["disconnect", "reconnect"]));
    return { server, link, back, queue: await newQueue(link) };
  }

  it.each(["stop", "kill"] as const)("by %s fires every delay, and none early", async (how) => {
    const { server, link, back, queue } = await start();
    const now = Date.now();
    const dues = [now + YEAR, ...numbered(100).map((n) => now + 3000 - Number(n) * 15)];
    await link.queues.append(
      queue,
      dues.map((due) => ({ body: bytes(String(due)), due })),
    );
    await link.queues.count(queue);
    await server[how]();
    await server.start();
    await back();
    const fired: number[] = [];
    while (fired.length < 100) {
      const leases = await lease(link, queue, { wait: YEAR });
      for (const due of texts(leases).map(Number)) expect(Date.now()).toBeGreaterThanOrEqual(due);
      fired.push(...texts(leases).map(Number));
      await finish(link, queue, leases);
    }
    expect(fired.sort()).toEqual(dues.slice(1).sort());
    await until(async () =>
      expect(await link.queues.count(queue)).toEqual({ ready: 0, active: 0, delayed: 1 }),
    );
  });

  it("keeps items and entries, and takes the ack of an earlier lease", async () => {
    const { server, link, back, queue } = await start();
    await link.store.define("s", {});
    await link.store.append("s", [{ key: "a.b", body: bytes("kept") }]);
    await link.queues.append(queue, items("a", "b"));
    const leases = await gather(link, queue, 1);
    const { incarnation } = link;
    await server.restart();
    await back();
    expect([incarnation, undefined]).not.toContain(link.incarnation);
    expect(await finish(link, queue, leases)).toEqual([true]);
    expect(texts(await lease(link, queue))).toEqual(["b"]);
    expect(await link.store.last("s", "a.b")).toMatchObject({ body: bytes("kept") });
  });

  it("without data shows as NotFoundError, and no earlier ack hits a new item", async () => {
    const { server, link, back, queue } = await start();
    await link.queues.append(queue, items("old"));
    const leases = await gather(link, queue, 1);
    await server.restart({ wipe: true });
    await back();
    await expect(lease(link, queue)).rejects.toThrow(NotFoundError);
    await link.queues.define(queue, {});
    await link.queues.append(queue, items("new"));
    await gather(link, queue, 1);
    expect(await finish(link, queue, leases)).toEqual([false]);
    expect(await link.queues.count(queue)).toMatchObject({ active: 1 });
  });
});
