import { NotFoundError } from "@longship/bus-core";
import { type Lease, STORAGE_OVERHEAD, type Transport } from "@longship/bus-core/transport";
import { expect, it } from "vitest";
import {
  bytes,
  finish,
  freshName,
  gather,
  items,
  lease,
  newQueue,
  numbered,
  open,
  texts,
  until,
} from "../harness.js";

const YEAR = 365 * 86_400_000;
const EMPTY = { ready: 0, active: 0, delayed: 0 };

/** Every transport that `transport` gives reaches the same broker. */
export function queuesContract(transport: () => Transport): void {
  async function start() {
    const link = await open(transport());
    return { link, queues: link.queues, queue: await newQueue(link), clock: link.clock };
  }

  it("defines a queue from racing processes, lists it and destroys it", async () => {
    const links = await Promise.all(numbered(4).map(() => open(transport())));
    const queue = freshName();
    await Promise.all(links.map((it, at) => it.queues.define(queue, { dedupeWindow: 1000 + at })));
    const { queues, store } = links[0];
    await store.define(`${queue}-space`, {});
    expect(await queues.list(queue)).toEqual([queue]);
    await Promise.all(links.map((it) => it.queues.destroy(queue)));
    expect(await queues.list(queue)).toEqual([]);
  });

  it("says NotFoundError for a queue that does not exist", async () => {
    const link = await open(transport());
    const { queues } = link;
    for (const call of [
      () => queues.append("missing", items("a")),
      () => queues.append("missing", items("a"), 5),
      () => queues.count("missing"),
      () => queues.peek("missing", { after: 0, limit: 1 }),
      () => lease(link, "missing"),
    ]) {
      await expect(call()).rejects.toThrow(NotFoundError);
    }
  });

  it("leases oldest first, no more than asked, and removes what is settled", async () => {
    const { link, queues, queue } = await start();
    expect(await lease(link, queue)).toEqual([]);
    expect(await queues.append(queue, items("a", "", "c"))).toEqual(["stored", "stored", "stored"]);
    const leases = await lease(link, queue, { max: 2 });
    expect(texts(leases)).toEqual(["a", ""]);
    expect(leases.map(({ deliveries }) => deliveries)).toEqual([1, 1]);
    expect(await queues.count(queue)).toEqual({ ready: 1, active: 2, delayed: 0 });
    expect(await finish(link, queue, leases)).toEqual([true, true]);
    expect(await queues.count(queue)).toEqual({ ...EMPTY, ready: 1 });
  });

  it("returns the first item without waiting for a full batch", async () => {
    const { link, queues, queue } = await start();
    const waiting = gather(link, queue, 1, { max: 50, wait: YEAR });
    await queues.append(queue, items("a"));
    expect(texts(await waiting)).toEqual(["a"]);
  });

  it("hands each item to exactly one of several racing holders", async () => {
    const { queues, queue } = await start();
    const done = new AbortController();
    const got: Lease[] = [];
    const workers = numbered(3).map(async () => {
      const worker = await open(transport());
      while (!done.signal.aborted) {
        const leases = await lease(worker, queue, { max: 7, wait: YEAR, signal: done.signal });
        await finish(worker, queue, leases);
        if (got.push(...leases) >= 300) done.abort();
      }
    });
    for (const body of numbered(300)) await queues.append(queue, items(body));
    await Promise.all(workers);
    expect(texts(got).sort()).toEqual(numbered(300).sort());
  });

  it("loses no item to a wait that is aborted as the item arrives", async () => {
    const { link, queues, queue } = await start();
    for (const body of numbered(100)) {
      const stop = new AbortController();
      const waiting = lease(link, queue, { wait: YEAR, signal: stop.signal });
      const appended = queues.append(queue, items(body));
      setImmediate(() => stop.abort());
      const [leases] = await Promise.all([waiting, appended]);
      if (leases.length === 0) leases.push(...(await gather(link, queue, 1)));
      expect(texts(leases)).toEqual([body]);
      await finish(link, queue, leases);
    }
  });

  it("leases an item again once its lease has run out, and not before", async () => {
    const { link, queues, queue, clock } = await start();
    await queues.append(queue, items("a"));
    const asked = clock.monotonic();
    await gather(link, queue, 1, { duration: 200 });
    const [again] = await gather(link, queue, 1, { duration: 200 });
    expect(clock.monotonic() - asked).toBeGreaterThanOrEqual(200);
    expect(again.deliveries).toBe(2);
  });

  it("makes a renewed lease last from the renewal", async () => {
    const { link, queues, queue, clock } = await start();
    await queues.append(queue, items("renewed", "left"));
    const [held] = await gather(link, queue, 2, { duration: 2000 });
    await lease(link, queue, { wait: 200, duration: 2000 });
    const renewed = clock.monotonic();
    expect(await queues.renew(queue, [held], 2000)).toEqual([true]);
    const order = await gather(link, queue, 2, { duration: 2000 });
    expect(clock.monotonic() - renewed).toBeGreaterThanOrEqual(2000);
    expect(texts(order).sort()).toEqual(["left", "renewed"]);
  });

  it("keeps a long lease while another process asks for short ones", async () => {
    const { link, queues, queue } = await start();
    const other = await open(transport());
    await queues.append(queue, items("long"));
    await gather(link, queue, 1);
    for (let round = 0; round < 12; round++) {
      expect(await lease(other, queue, { wait: 50, duration: 150 })).toEqual([]);
    }
  });

  it("follows a deploy to a shorter duration", async () => {
    const { link, queues, queue } = await start();
    await queues.append(queue, items("old", "new"));
    await finish(link, queue, await gather(link, queue, 1));
    const deployed = await open(transport());
    expect(texts(await gather(deployed, queue, 2, { duration: 100 }))).toEqual(["new", "new"]);
  });

  it("refuses an id that it has seen, also after the item is gone", async () => {
    const { link, queues, queue } = await start();
    const item = { body: bytes("a"), id: "one" };
    expect(await queues.append(queue, [item, item])).toEqual(["stored", "duplicate"]);
    await finish(link, queue, await gather(link, queue, 1));
    expect(await queues.append(queue, [{ ...item, priority: "high" }])).toEqual(["duplicate"]);
    await queues.define(queue, { dedupeWindow: 100 });
    const other = { ...item, id: "two" };
    await queues.append(queue, [other]);
    await until(async () => expect(await queues.append(queue, [other])).toEqual(["stored"]));
  });

  it("leases by priority, also items that another process appended", async () => {
    const { link, queue } = await start();
    await lease(link, queue);
    const { queues } = await open(transport());
    const priorities = ["low", "normal", "high", "low", "high"] as const;
    const ranked = priorities.map((priority, at) => ({ body: bytes(priority + at), priority }));
    await queues.append(queue, ranked);
    expect(texts(await lease(link, queue, { max: 1 }))).toEqual(["high2"]);
    expect(texts(await gather(link, queue, 4))).toEqual(["high4", "normal1", "low0", "low3"]);
  });

  it("holds a delayed item until it is due, and lets others past", async () => {
    const { link, queues, queue, clock } = await start();
    const due = clock.now() + 400;
    await queues.append(queue, [
      { body: bytes("in a year"), due: due + YEAR },
      { body: bytes("now") },
      { body: bytes("soon"), due, priority: "low" },
    ]);
    const leases = await gather(link, queue, 2);
    expect(clock.now()).toBeGreaterThanOrEqual(due);
    expect(texts(leases)).toEqual(["now", "soon"]);
    expect(leases[1].deliveries).toBe(1);
    await until(async () =>
      expect(await queues.count(queue)).toEqual({ ready: 0, active: 2, delayed: 1 }),
    );
  });

  it("counts and shows an item that has come due while nobody leases", async () => {
    const { queues, queue, clock } = await start();
    await queues.append(queue, [
      { body: bytes("soon"), due: clock.now() + 100 },
      { body: bytes("late"), due: clock.now() + YEAR },
    ]);
    await until(async () =>
      expect(await queues.count(queue)).toEqual({ ready: 1, active: 0, delayed: 1 }),
    );
    expect(texts(await queues.peek(queue, { after: 0, limit: 10 }))).toEqual(["soon"]);
  });

  it("pages through ready and leased items without touching them", async () => {
    const { link, queues, queue } = await start();
    await queues.append(queue, items("a", "b", "c"));
    await gather(link, queue, 1);
    const page = await queues.peek(queue, { after: 0, limit: 2 });
    const rest = await queues.peek(queue, { after: page[1].revision, limit: 2 });
    expect([texts(page), texts(rest)]).toEqual([["a", "b"], ["c"]]);
    expect(await queues.count(queue)).toEqual({ ready: 2, active: 1, delayed: 0 });
  });

  it("puts the next item in place of a settled one, once", async () => {
    const { link, queues, queue, clock } = await start();
    await queues.append(queue, items("first"));
    const [held] = await gather(link, queue, 1);
    const next = { body: bytes("second"), due: clock.now() + 100 };
    expect(await queues.settle(queue, [{ lease: held, next }])).toEqual([true]);
    expect(await queues.settle(queue, [{ lease: held, next }])).toEqual([false]);
    const leases = await gather(link, queue, 1);
    expect(clock.now()).toBeGreaterThanOrEqual(next.due);
    expect(texts(leases)).toEqual(["second"]);
    await finish(link, queue, leases);
    await until(async () => expect(await queues.count(queue)).toEqual(EMPTY));
  });

  it("holds a limit exactly, and each writer's order, when processes race", async () => {
    const { queues, queue } = await start();
    const results = await Promise.all(
      ["a", "b", "c", "d"].map(async (writer) => {
        const own = (await open(transport())).queues;
        const batches = numbered(5).map((at) => items(...[0, 1, 2].map((n) => writer + at + n)));
        const appended = [];
        for (const batch of batches) appended.push(...(await own.append(queue, batch, 40)));
        return appended;
      }),
    );
    expect(results.flat().filter((result) => result === "stored")).toHaveLength(40);
    expect(results.flat().filter((result) => result === "full")).toHaveLength(20);
    const stored = texts(await queues.peek(queue, { after: 0, limit: 100 }));
    expect(stored).toHaveLength(40);
    for (const writer of "abcd") {
      const own = stored.filter((text) => text.startsWith(writer));
      expect(own).toEqual(own.toSorted());
    }
  });

  it("tells a duplicate from a refusal at the limit, and forgets a refused id", async () => {
    const { queues, queue } = await start();
    const [a, b, c] = ["a", "b", "c"].map((id) => ({ body: bytes(id), id }));
    expect(await queues.append(queue, [a, a, b, c, b], 2)).toEqual([
      "stored",
      "duplicate",
      "stored",
      "full",
      "duplicate",
    ]);
    expect(await queues.append(queue, [c], 3)).toEqual(["stored"]);
  });

  it("carries the largest item through a delay", async () => {
    const { link, queues, queue, clock } = await start();
    const body = new Uint8Array(link.maxPayload - STORAGE_OVERHEAD).fill(7);
    const item = { body, id: "i".repeat(230), due: clock.now() + 50, priority: "normal" } as const;
    await queues.append(queue, [item], 10);
    const [held] = await gather(link, queue, 1);
    expect(Buffer.compare(held.body, body)).toBe(0);
  });

  it("ends a wait with NotFoundError when the queue is destroyed", async () => {
    const { link, queue } = await start();
    await lease(link, queue);
    const waiting = gather(link, queue, 1).catch((error) => error);
    await (await open(transport())).queues.destroy(queue);
    expect(await waiting).toBeInstanceOf(NotFoundError);
  });

  it("lets no lease from before a queue was recreated touch the new one", async () => {
    const { link, queues, queue } = await start();
    await queues.append(queue, items("old", "old"));
    const [first, second] = await gather(link, queue, 2);
    const other = await open(transport());
    await other.queues.destroy(queue);
    await other.queues.define(queue, {});
    await other.queues.append(queue, items("new", "new", "newer"));
    await gather(other, queue, 2);
    expect(await queues.renew(queue, [first], 600_000)).toEqual([false]);
    expect(await finish(link, queue, [first])).toEqual([false]);
    expect(await queues.settle(queue, [{ lease: second, next: items("x")[0] }])).toEqual([false]);
    expect(await queues.count(queue)).toEqual({ ready: 1, active: 2, delayed: 0 });
    expect(texts(await lease(link, queue))).toEqual(["newer"]);
  });
}
