import assert from "node:assert/strict";
import { NotFoundError } from "@longship/bus-core";
import { type Appended, STORAGE_OVERHEAD } from "@longship/bus-core/transport";
import { assertSameMembers, range } from "../harness/lists.js";
import { ALL, EMPTY, item, items, newQueue, reachQueue, texts, YEAR } from "../harness/ports.js";
import type { Section } from "../harness/section.js";

const named = (id: string) => ({ ...item(id), id });

export const queuesPort: Section = {
  title: "the Queues port: what a queue holds",
  cases: {
    async "defines a queue from racing processes, lists it and destroys it"(t) {
      const rivals = await Promise.all(range(4).map(() => t.ports()));
      const { queues, store } = await t.ports();
      const queue = t.namespace;
      await Promise.all(rivals.map((it, n) => it.queues.define(queue, { dedupeWindow: 1000 + n })));
      await store.define(`${queue}-space`, {});
      assert.deepEqual(await queues.list(queue), [queue]);
      await Promise.all(rivals.map((it) => it.queues.destroy(queue)));
      assert.deepEqual(await queues.list(queue), []);
    },

    async "says NotFoundError for a queue that does not exist"(t) {
      const { queues, queue, lease } = await reachQueue(t);
      for (const call of [
        () => queues.append(queue, items("a")),
        () => queues.append(queue, items("a"), 5),
        () => queues.append(queue, [named("a")], 0),
        () => queues.count(queue),
        () => queues.peek(queue, ALL),
        () => lease(),
      ]) {
        await assert.rejects(call, NotFoundError);
      }
    },

    async "refuses an id that it has seen, also after the item is gone"(t) {
      const { queues, queue, gather, finish } = await newQueue(t);
      const [one, two] = [named("one"), named("two")];
      assert.deepEqual(await queues.append(queue, [one, one]), ["stored", "duplicate"]);
      await finish(await gather(1));
      assert.deepEqual(await queues.append(queue, [{ ...one, priority: "high" }]), ["duplicate"]);
      await queues.define(queue, { dedupeWindow: 100 });
      await queues.append(queue, [two]);
      await t.untilEqual(() => queues.append(queue, [two]), ["stored"]);
    },

    async "holds a delayed item until it is due, and lets others past"(t) {
      const { queues, queue, clock, gather } = await newQueue(t);
      const due = clock.now() + 400;
      await queues.append(queue, [
        { ...item("in a year"), due: due + YEAR },
        item("now"),
        { ...item("soon"), due, priority: "low" },
      ]);
      const leases = await gather(2);
      assert.ok(clock.now() >= due);
      assert.deepEqual(texts(leases), ["now", "soon"]);
      assert.equal(leases[1]?.deliveries, 1);
      await t.untilEqual(() => queues.count(queue), { ready: 0, active: 2, delayed: 1 });
    },

    async "counts and shows an item that has come due while nobody leases"(t) {
      const { queues, queue, clock } = await newQueue(t);
      await queues.append(queue, [
        { ...item("soon"), due: clock.now() + 100 },
        { ...item("late"), due: clock.now() + YEAR },
      ]);
      await t.untilEqual(() => queues.count(queue), { ready: 1, active: 0, delayed: 1 });
      assert.deepEqual(texts(await queues.peek(queue, ALL)), ["soon"]);
    },

    async "pages through ready and leased items without touching them"(t) {
      const { queues, queue, gather } = await newQueue(t);
      const shown = items("a", "b", "c").map((it) => ({ ...it, shown: true }));
      await queues.append(queue, shown);
      await gather(1);
      const page = await queues.peek(queue, { after: 0, limit: 2 });
      const rest = await queues.peek(queue, { after: page[1]?.revision ?? 0, limit: 2 });
      assert.deepEqual([texts(page), texts(rest)], [["a", "b"], ["c"]]);
      assert.deepEqual(await queues.count(queue), { ready: 2, active: 1, delayed: 0 });
    },

    async "holds a limit exactly, and each writer's order, when processes race"(t) {
      const { queues, queue } = await newQueue(t);
      const writers = ["a", "b", "c", "d"];
      const appended: Appended[] = [];
      await Promise.all(
        writers.map(async (writer) => {
          const own = (await t.ports()).queues;
          for (const round of range(5)) {
            const batch = range(3).map((n) => item(`${writer}${round}${n}`));
            appended.push(...(await own.append(queue, batch, 40)));
          }
        }),
      );
      assertSameMembers(
        appended,
        range(60).map((n) => (n < 40 ? "stored" : "full")),
      );
      const stored = texts(await queues.peek(queue, ALL));
      assert.equal(stored.length, 40);
      for (const writer of writers) {
        const own = stored.filter((text) => text.startsWith(writer));
        assert.deepEqual(own, own.toSorted());
      }
    },

    async "tells a duplicate from a refusal at the limit, and forgets a refused id"(t) {
      const { queues, queue } = await newQueue(t);
      const appended = await queues.append(queue, ["a", "a", "b", "c", "b"].map(named), 2);
      assert.deepEqual(appended, ["stored", "duplicate", "stored", "full", "duplicate"]);
      assert.deepEqual(await queues.append(queue, [named("c")], 3), ["stored"]);
    },

    async "stores nothing under a limit of 0, but says which ids it knows"(t) {
      const { queues, queue } = await newQueue(t);
      assert.deepEqual(await queues.append(queue, [named("a"), item("b")], 0), ["full", "full"]);
      assert.deepEqual(await queues.append(queue, [named("a")]), ["stored"]);
      assert.deepEqual(await queues.append(queue, ["a", "b"].map(named), 0), ["duplicate", "full"]);
      assert.deepEqual(await queues.count(queue), { ...EMPTY, ready: 1 });
    },

    async "carries the largest item through a delay"(t) {
      const { queues, queue, clock, maxPayload, gather } = await newQueue(t);
      const body = new Uint8Array(maxPayload - STORAGE_OVERHEAD).fill(7);
      const due = clock.now() + 50;
      await queues.append(queue, [{ body, id: "i".repeat(230), due, priority: "normal" }], 10);
      const [held] = await gather(1);
      assert.equal(Buffer.compare(held.body, body), 0);
    },
  },
};
