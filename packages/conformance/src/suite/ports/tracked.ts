import assert from "node:assert/strict";
import { NotFoundError } from "@longship/bus-core";
import type { Item, ListedItem, NamedItem } from "@longship/bus-core/transport";
import { assertSameMembers, range } from "../harness/lists.js";
import { ALL, bytes, EMPTY, item, numbered, reachQueue, texts, YEAR } from "../harness/ports.js";
import type { Section } from "../harness/section.js";
import type { Trial } from "../harness/trial.js";

const keyed = (orderKey: string, ...bodies: string[]) =>
  bodies.map((name) => ({ ...item(name), orderKey, name }));
const named = (name: string, more: Partial<Item> = {}) => ({ ...item(name), name, ...more });

async function newTrackedQueue(t: Trial, settings = { tracked: true }) {
  const reached = await reachQueue(t);
  const { queues, tracked, queue } = reached;
  assert.ok(tracked, "The target says `tracked`, and its connection has no such port.");
  await queues.define(queue, settings);
  return {
    ...reached,
    tracked,
    one: async (name: string): Promise<NamedItem> => {
      const [found, ...others] = await tracked.get(queue, name);
      assert.ok(found && others.length === 0, `There is not exactly one "${name}".`);
      return found;
    },
    holds: async (counts: object) =>
      assert.deepEqual(await queues.count(queue), { ...EMPTY, blocked: 0, ...counts }),
  };
}

export const trackedPort: Section = {
  title: "the TrackedQueues port",
  tracked: true,
  cases: {
    async "keeps a queue as it was created, and refuses keys and names in an untracked one"(t) {
      const { queues, tracked, queue } = await newTrackedQueue(t, { tracked: false });
      await queues.define(queue, { tracked: true });
      assert.equal(await tracked.isTracked(queue), false);
      await assert.rejects(queues.append(queue, [item("plain"), named("a")]), NotFoundError);
      assert.deepEqual(await queues.count(queue), EMPTY);
      assert.deepEqual(await tracked.get(queue, "a"), []);
      await queues.destroy(queue);
      await assert.rejects(tracked.isTracked(queue), NotFoundError);
      await queues.define(queue, { tracked: true });
      await queues.define(queue, {});
      assert.equal(await tracked.isTracked(queue), true);
    },

    async "leases only the oldest item of each key, and the next once that is settled"(t) {
      const { queues, tracked, queue, lease, finish, holds } = await newTrackedQueue(t);
      // One key starts with the other, and their items must still be told apart.
      await queues.append(queue, [...keyed("a", "a1", "a2"), ...keyed("a-b", "b1"), item("plain")]);
      await holds({ ready: 3, blocked: 1 });
      const first = await lease();
      assert.deepEqual(texts(first), ["a1", "b1", "plain"]);
      assert.deepEqual(await lease(), []);
      await finish(first);
      assert.deepEqual(await tracked.hasKeys(queue, ["a", "a-b", "c"]), [true, false, false]);
      const second = await lease();
      assert.deepEqual(texts(second), ["a2"]);
      await finish(second);
      await holds({});
      assert.deepEqual(await tracked.hasKeys(queue, ["a"]), [false]);
    },

    async "keeps an item's key, name and position through a retry and a lost lease"(t) {
      const { queues, queue, gather, finish, one, holds } = await newTrackedQueue(t);
      await queues.append(queue, keyed("k", "first", "second"));
      const { position } = await one("first");
      const [failed] = await gather(1);
      await queues.settle(queue, [{ lease: failed, next: item("retried") }]);
      const [lost] = await gather(1, { duration: 100 });
      const [again] = await gather(1);
      assert.deepEqual(texts([lost, again, await one("first")]), ["retried", "retried", "retried"]);
      assert.deepEqual([lost.deliveries, again.deliveries], [1, 2]);
      for (const lease of [failed, lost, again]) assert.equal(lease.position, position);
      assert.deepEqual(await finish([lost]), [false]);
      await holds({ active: 1, blocked: 1 });
    },

    async "wakes a waiting lease when another connection unblocks an item"(t) {
      const { queues, queue, gather, finish } = await newTrackedQueue(t);
      await queues.append(queue, keyed("k", "first", "second"));
      const first = await gather(1);
      const waiting = (await reachQueue(t)).gather(1);
      await t.elapse(100);
      await finish(first);
      assert.deepEqual(texts(await waiting), ["second"]);
    },

    async "gives an unblocked item its own due time and priority"(t) {
      const { queues, queue, clock, lease, finish, one } = await newTrackedQueue(t);
      await queues.append(queue, [
        ...[
          named("a1", { orderKey: "a" }),
          named("a2", { orderKey: "a", due: clock.now() + YEAR }),
        ],
        ...[named("b1", { orderKey: "b" }), named("b2", { orderKey: "b", priority: "high" })],
      ]);
      const firsts = await lease();
      await queues.append(queue, [item("plain")]);
      await finish(firsts);
      assert.deepEqual(texts(await lease()), ["b2", "plain"]);
      assert.equal((await one("a2")).state, "delayed");
    },

    async "counts blocked items towards a limit, and knows their ids"(t) {
      const { queues, queue } = await newTrackedQueue(t);
      const items = keyed("k", "a", "b", "c").map((it) => ({ ...it, id: it.name }));
      assert.deepEqual(await queues.append(queue, items, 2), ["stored", "stored", "full"]);
      assert.deepEqual(await queues.append(queue, [{ ...item("x"), id: "b" }]), ["duplicate"]);
    },

    async "finds an item by name in each state, and no longer once it is settled"(t) {
      const { queues, tracked, queue, clock, gather, finish, one } = await newTrackedQueue(t);
      const due = clock.now() + 500;
      await queues.append(queue, [
        named("a", { orderKey: "k", due }),
        named("b", { orderKey: "k" }),
      ]);
      await queues.append(queue, [named("later", { due: due + YEAR })]);
      const stateOf = async (name: string) => (await one(name)).state;
      assert.deepEqual([await stateOf("later"), await stateOf("b")], ["delayed", "blocked"]);
      await t.untilEqual(() => stateOf("a"), "ready");
      await gather(1, { duration: 100 });
      await t.untilEqual(() => stateOf("a"), "ready");
      const leases = await gather(1);
      assert.equal(await stateOf("a"), "active");
      await finish(leases);
      assert.deepEqual([await tracked.get(queue, "a"), await stateOf("b")], [[], "ready"]);
    },

    async "finds every item that has one name, oldest first"(t) {
      const { queues, tracked, queue, gather, finish } = await newTrackedQueue(t);
      const items = numbered(3).map((text) => ({ ...item(text), name: "same" }));
      await queues.append(queue, items);
      await finish((await gather(2)).slice(1));
      assert.deepEqual(texts(await tracked.get(queue, "same")), ["0", "2"]);
    },

    async "replaces a waiting item's body in its place, or moves it to a new due time"(t) {
      const { queues, tracked, queue, clock, lease, finish, one, holds } = await newTrackedQueue(t);
      const later = clock.now() + YEAR;
      const items = [named("stays"), named("back"), named("forward", { due: later })];
      await queues.append(queue, [...items, ...keyed("k", "first", "blocked")]);
      const replace = async (name: string, due?: number) =>
        assert.ok(await tracked.replace(queue, await one(name), { ...item(`new ${name}`), due }));
      await replace("stays");
      await replace("back", later);
      await replace("forward", 0);
      await replace("blocked", later);
      const leases = await lease();
      assert.deepEqual(texts(leases), ["new stays", "first", "new forward"]);
      await finish(leases);
      await holds({ delayed: 2 });
      assert.equal(await queues.taken(queue), 3);
    },

    async "changes no item that is active, or has changed since it was found"(t) {
      const { queues, tracked, queue, gather, finish, one } = await newTrackedQueue(t);
      const refuses = async (found: NamedItem) => {
        assert.equal(await tracked.replace(queue, found, item("never")), false);
        assert.equal(await tracked.remove(queue, found), false);
      };
      await queues.append(queue, [named("a")]);
      const stale = await one("a");
      const racing = range(4).map((n) => tracked.replace(queue, stale, { body: bytes(`${n}`) }));
      assert.equal((await Promise.all(racing)).filter(Boolean).length, 1);
      await refuses(stale);
      const ready = await one("a");
      const [lease] = await gather(1);
      await refuses(ready);
      await queues.settle(queue, [{ lease, next: item("retried") }]);
      await refuses(ready);
      const retried = await one("a");
      await finish(await gather(1));
      await queues.append(queue, [named("a")]);
      await refuses(retried);
      assert.deepEqual(texts([await one("a")]), ["a"]);
    },

    async "removes a waiting item in any state, and goes on with its key"(t) {
      const { queues, tracked, queue, clock, gather, lease, one, holds } = await newTrackedQueue(t);
      const remove = async (name: string) =>
        assert.ok(await tracked.remove(queue, await one(name)));
      const delayed = named("delayed", { orderKey: "k", due: clock.now() + YEAR });
      await queues.append(queue, [delayed, ...keyed("k", "ready", "blocked", "lapsed", "last")]);
      for (const name of ["blocked", "delayed", "ready"]) await remove(name);
      assert.deepEqual(texts(await gather(1, { duration: 100 })), ["lapsed"]);
      await t.until(async () => (await one("lapsed")).state === "ready");
      await remove("lapsed");
      await holds({ ready: 1 });
      assert.deepEqual(texts(await queues.peek(queue, ALL)), ["last"]);
      assert.deepEqual(texts(await lease()), ["last"]);
      assert.deepEqual(await tracked.get(queue, "ready"), []);
    },

    async "lists blocked and delayed items in pages, past a cursor whose item is gone"(t) {
      const { queues, tracked, queue, clock, one } = await newTrackedQueue(t);
      const names = (state: string) => numbered(25).map((n) => `${state}-${n}`);
      const due = clock.now() + YEAR;
      await queues.append(queue, keyed("k", "first", ...names("blocked")));
      await queues.append(
        queue,
        names("delayed").map((name) => named(name, { due })),
      );
      for (const state of ["blocked", "delayed"] as const) {
        const listed: ListedItem[] = [];
        for (;;) {
          const page = await tracked.list(queue, { state, after: listed.at(-1)?.cursor, limit: 7 });
          const last = texts(page).at(-1);
          if (last === undefined) break;
          assert.ok(page.length <= 7);
          listed.push(...page);
          await tracked.remove(queue, await one(last));
        }
        assertSameMembers(texts(listed), names(state));
      }
    },
  },
};
