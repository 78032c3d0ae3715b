import { randomUUID } from "node:crypto";
import { NotFoundError } from "@longship/bus-core";
import type { Shelved } from "@longship/bus-core/transport";
import type { PostgresServer } from "@longship/servers";
import { expect, test } from "vitest";
import { ALL, bytes, connect, range, texts, until } from "./store-harness.js";

const LATER = Date.now() + 3_600_000;

function item(text: string, more: Partial<Shelved> = {}): Shelved {
  const body = bytes(text);
  return { ticket: randomUUID(), priority: "normal", state: "waiting", due: 1, body, ...more };
}

const ticketsOf = (all: readonly { ticket: string }[]) => all.map(({ ticket }) => ticket);

export function shelfCases(server: () => PostgresServer): void {
  const open = async (queue: string = randomUUID(), more = {}) => {
    const connection = await connect({ url: server().url, ...more });
    await connection.shelf.define(queue, {});
    return { ...connection, queue };
  };

  test("says NotFoundError for a queue that is not defined, or no longer", async () => {
    await using it = await open();
    const { shelf, queue } = it;
    await shelf.put(queue, [item("a", { id: "a" })]);
    expect(await shelf.list(queue)).toEqual([queue]);
    await shelf.destroy(queue);
    await shelf.destroy(queue);
    expect(await shelf.list(queue)).toEqual([]);
    for (const call of [
      () => shelf.put(queue, []),
      () => shelf.knows(queue, []),
      () => shelf.take(queue, 1, LATER),
      () => shelf.markSent(queue, []),
      () => shelf.recall(queue),
      () => shelf.claim(queue, [], LATER),
      () => shelf.renew(queue, [], LATER),
      () => shelf.settle(queue, []),
      () => shelf.count(queue),
      () => shelf.peek(queue, ALL),
    ]) {
      await expect(call()).rejects.toThrow(NotFoundError);
    }
    await shelf.define(queue, {});
    expect(await shelf.knows(queue, ["a"])).toEqual([false]);
    expect(await shelf.take(queue, 9, LATER)).toEqual({ tickets: [], next: undefined });
  });

  test("takes what is due by time and then by age, under new tickets", async () => {
    await using it = await open();
    const { shelf, queue } = it;
    const items = [
      item("third", { due: 2.5 }),
      item("first", { priority: "low", state: "sending" }),
      item("", { state: "leased" }),
      item("later", { due: LATER }),
    ];
    await shelf.put(queue, items);
    const { tickets, next } = await shelf.take(queue, 2, LATER + 1);
    expect([tickets.map(({ priority }) => priority), next]).toEqual([["low", "normal"], 2.5]);
    expect(await shelf.claim(queue, ticketsOf(items), LATER)).toEqual(items.map(() => undefined));
    const [a, b] = ticketsOf(tickets);
    expect(await shelf.claim(queue, [a, "no ticket", b, a], LATER - 1)).toEqual([
      { body: bytes("first"), deliveries: 1 },
      undefined,
      { body: bytes(""), deliveries: 2 },
      undefined,
    ]);
    expect(await shelf.take(queue, 9, LATER)).toMatchObject({ tickets: [{}], next: LATER - 1 });
  });

  test("counts and shows an item through each of its states", async () => {
    await using it = await open();
    const { shelf, queue } = it;
    const state = async () => [
      Object.values(await shelf.count(queue)).join(),
      ...texts(await shelf.peek(queue, ALL)),
    ];
    const sent = item("a", { state: "sending", due: LATER });
    await shelf.put(queue, [sent, item("delayed", { due: LATER })]);
    expect(await state()).toEqual(["1,0,1,0", "a"]);
    await shelf.markSent(queue, [sent.ticket]);
    expect(await state()).toEqual(["0,0,1,1", "a"]);
    expect((await shelf.take(queue, 9, LATER)).tickets).toEqual([]);
    expect(await shelf.renew(queue, [sent.ticket], LATER)).toEqual([false]);
    expect(await shelf.settle(queue, [sent])).toEqual([false]);
    await shelf.recall(queue);
    expect(await state()).toEqual(["1,0,1,0", "a"]);
    const tickets = ticketsOf((await shelf.take(queue, 9, LATER)).tickets);
    await shelf.claim(queue, tickets, LATER);
    await shelf.markSent(queue, tickets);
    expect(await state()).toEqual(["0,1,1,0", "a"]);
    expect(await shelf.renew(queue, tickets, 1)).toEqual([true]);
    expect(await state()).toEqual(["1,0,1,0", "a"]);
    expect(await shelf.settle(queue, [{ ticket: tickets[0] }])).toEqual([true]);
    expect(await state()).toEqual(["0,0,1,0"]);
  });

  test("puts a next item in the place of a leased one, once, as the newest", async () => {
    await using it = await open();
    const { shelf, queue } = it;
    const [a, b, c] = ["a", "b", "c"].map((text) => item(text, { state: "leased", due: LATER }));
    await shelf.put(queue, [a, b, c]);
    const after = (await shelf.peek(queue, ALL))[2].revision;
    const settled = await shelf.settle(queue, [
      { ticket: a.ticket, next: { body: bytes("again"), priority: "high" } },
      { ticket: a.ticket, next: { body: bytes("twice") } },
      { ticket: randomUUID(), next: { body: bytes("lost") } },
      { ticket: b.ticket, next: { body: bytes("later"), due: LATER } },
    ]);
    expect(settled).toEqual([true, false, false, true]);
    expect(texts(await shelf.peek(queue, { after, limit: 9 }))).toEqual(["again"]);
    expect(await shelf.count(queue)).toEqual({ ready: 1, active: 1, delayed: 1, sent: 0 });
    const { tickets } = await shelf.take(queue, 9, LATER);
    expect(tickets).toMatchObject([{ priority: "high" }]);
    expect(await shelf.claim(queue, ticketsOf(tickets), LATER)).toMatchObject([{ deliveries: 1 }]);
  });

  test("remembers an id for the queue's window, or for its own", async () => {
    await using it = await open();
    const { shelf, queue } = it;
    const id = "x".repeat(230);
    const own = item("own", { id: "NULL", remember: 3_600_000 });
    const items = [item("1", { id }), item("2"), item("3", { id }), own];
    expect(await shelf.put(queue, items)).toEqual([true, true, false, true]);
    expect(texts(await shelf.peek(queue, ALL))).toEqual(["1", "2", "own"]);
    expect(await shelf.knows(queue, [id, "other"])).toEqual([true, false]);
    await shelf.define(queue, { dedupeWindow: 1 });
    await shelf.define(queue, {});
    await until(async () => expect(await shelf.knows(queue, [id, "NULL"])).toEqual([false, true]));
    const again = [item("4", { id }), item("5", { id: "NULL" })];
    expect(await shelf.put(queue, again)).toEqual([true, false]);
  });

  test("lets one of several racing puts have an id, in whatever order they name them", async () => {
    await using it = await open();
    const { shelf, queue } = it;
    const ids = range(300).map(String);
    const racing = range(6).map(async (n) => {
      const order = n % 2 ? ids : [...ids].reverse();
      const items = order.map((id) => item(id, { id }));
      return (await shelf.put(queue, items)).flatMap((won, at) => (won ? [order[at]] : []));
    });
    expect((await Promise.all(racing)).flat().sort()).toEqual([...ids].sort());
    expect((await shelf.count(queue)).ready).toBe(300);
  });

  test("never deadlocks when calls touch the same items in different orders", async () => {
    await server().psql("CREATE DATABASE crossing");
    const url = server().url.replace(/postgres$/, "crossing");
    {
      await using it = await open("q", { url });
      const { shelf, queue } = it;
      for (let round = 0; round < 8; round++) {
        const items = range(100).map(() => item("", { state: "sending", due: LATER }));
        await shelf.put(queue, items);
        const [up, down] = [ticketsOf(items), ticketsOf(items).reverse()];
        const [one, other] = await Promise.all([
          shelf.claim(queue, up, 1),
          shelf.claim(queue, down, 1),
          shelf.markSent(queue, down),
          shelf.renew(queue, down, 1),
          shelf.renew(queue, up, 1),
        ]);
        expect([...one, ...other].filter(Boolean)).toHaveLength(100);
        const named = (ids: string[]) => ids.map((id) => item("", { id, due: LATER }));
        await Promise.all([
          shelf.put(queue, named(up)),
          shelf.put(queue, named(down)),
          shelf.take(queue, 50, LATER),
          shelf.renew(queue, down, 1),
          shelf.recall(queue),
          shelf.settle(queue, items),
        ]);
      }
    }
    // The store would repeat a call that lost a deadlock, so only the server can tell.
    const stats = "SELECT numbackends, deadlocks FROM pg_stat_database WHERE datname = 'crossing'";
    await until(async () => expect(await server().psql(stats)).toMatch(/^0/));
    expect(await server().psql(stats)).toBe("0|0");
  });
}
