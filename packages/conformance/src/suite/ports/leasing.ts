import assert from "node:assert/strict";
import { NotFoundError } from "@longship/bus-core";
import { type Lease, sharedAbortController } from "@longship/bus-core/transport";
import { assertSameMembers, range } from "../harness/lists.js";
import {
  EMPTY,
  item,
  items,
  newQueue,
  numbered,
  reachQueue,
  texts,
  YEAR,
} from "../harness/ports.js";
import { LEASE } from "../harness/queue-state.js";
import type { Section } from "../harness/section.js";

export const leasingPort: Section = {
  title: "the Queues port: leasing",
  cases: {
    async "leases oldest first, no more than asked, and removes what is settled"(t) {
      const { queues, queue, lease, finish } = await newQueue(t);
      assert.deepEqual(await lease(), []);
      const appended = await queues.append(queue, items("a", "", "c"));
      assert.deepEqual(appended, ["stored", "stored", "stored"]);
      const leases = await lease({ max: 2 });
      assert.deepEqual(texts(leases), ["a", ""]);
      assert.ok(leases.every(({ deliveries }) => deliveries === 1));
      assert.deepEqual(await queues.count(queue), { ready: 1, active: 2, delayed: 0 });
      assert.deepEqual(await finish(leases), [true, true]);
      assert.deepEqual(await queues.count(queue), { ...EMPTY, ready: 1 });
    },

    async "returns the first item without waiting for a full batch"(t) {
      const { queues, queue, gather } = await newQueue(t);
      const [leases] = await Promise.all([
        gather(1, { max: 50 }),
        queues.append(queue, items("a")),
      ]);
      assert.deepEqual(texts(leases), ["a"]);
    },

    async "hands each item to exactly one of several racing holders"(t) {
      const { queues, queue } = await newQueue(t);
      const done = sharedAbortController();
      const got: Lease[] = [];
      const work = async () => {
        const { lease, finish } = await reachQueue(t);
        while (!done.signal.aborted) {
          const leases = await lease({ max: 7, wait: YEAR, signal: done.signal });
          await finish(leases);
          if (got.push(...leases) >= 300) done.abort();
        }
      };
      const feed = async () => {
        for (const body of numbered(300)) await queues.append(queue, items(body));
      };
      await Promise.all([feed(), ...range(3).map(work)]);
      assertSameMembers(texts(got), numbered(300));
    },

    async "loses no item to a wait that is aborted as the item arrives"(t) {
      const { queues, queue, lease, gather, finish } = await newQueue(t);
      for (const body of numbered(100)) {
        const stop = new AbortController();
        const waiting = lease({ wait: YEAR, signal: stop.signal });
        const appended = queues.append(queue, items(body));
        setImmediate(() => stop.abort());
        const [early] = await Promise.all([waiting, appended]);
        const leases = early.length > 0 ? early : await gather(1);
        assert.deepEqual(texts(leases), [body]);
        await finish(leases);
      }
    },

    async "leases by priority, also items that another process appended"(t) {
      const { queue, lease, gather } = await newQueue(t);
      await lease();
      const { queues } = await t.ports();
      const priorities = ["low", "normal", "high", "low", "high"] as const;
      const ranked = priorities.map((priority, n) => ({ ...item(`${priority}${n}`), priority }));
      await queues.append(queue, ranked);
      assert.deepEqual(texts(await lease({ max: 1 })), ["high2"]);
      assert.deepEqual(texts(await gather(4)), ["high4", "normal1", "low0", "low3"]);
    },

    async "leases an item again once its lease has run out, and not before"(t) {
      const { queues, queue, clock, gather } = await newQueue(t);
      await queues.append(queue, items("a"));
      const asked = clock.monotonic();
      await gather(1, { duration: 200 });
      const [again] = await gather(1, { duration: 200 });
      assert.ok(clock.monotonic() - asked >= 200);
      assert.equal(again.deliveries, 2);
    },

    async "makes a renewed lease last from the renewal"(t) {
      const { queues, queue, clock, lease, gather } = await newQueue(t);
      await queues.append(queue, items("renewed", "left"));
      const [held] = await gather(2, { duration: LEASE });
      await lease({ wait: 200, duration: LEASE });
      const renewed = clock.monotonic();
      assert.deepEqual(await queues.renew(queue, [held], LEASE), [true]);
      const again = await gather(2, { duration: LEASE });
      assert.ok(clock.monotonic() - renewed >= LEASE);
      assertSameMembers(texts(again), ["left", "renewed"]);
    },

    async "keeps a long lease while another process asks for short ones"(t) {
      const { queues, queue, gather } = await newQueue(t);
      const other = await reachQueue(t);
      await queues.append(queue, items("long"));
      await gather(1);
      for (let round = 0; round < 12; round++) {
        assert.deepEqual(await other.lease({ wait: 50, duration: 150 }), []);
      }
    },

    async "follows a deploy to a shorter duration"(t) {
      const { queues, queue, gather, finish } = await newQueue(t);
      await queues.append(queue, items("old", "new"));
      await finish(await gather(1));
      const deployed = await reachQueue(t);
      assert.deepEqual(texts(await deployed.gather(2, { duration: 100 })), ["new", "new"]);
    },

    async "puts the next item in place of a settled one, once"(t) {
      const { queues, queue, clock, gather, finish } = await newQueue(t);
      await queues.append(queue, items("first"));
      const [held] = await gather(1);
      const next = { ...item("second"), due: clock.now() + 100 };
      assert.deepEqual(await queues.settle(queue, [{ lease: held, next }]), [true]);
      assert.deepEqual(await queues.settle(queue, [{ lease: held, next }]), [false]);
      const leases = await gather(1);
      assert.ok(clock.now() >= next.due);
      assert.deepEqual(texts(leases), ["second"]);
      await finish(leases);
      await t.untilEqual(() => queues.count(queue), EMPTY);
    },

    async "ends a wait with NotFoundError when the queue is destroyed"(t) {
      const { queue, lease, gather } = await newQueue(t);
      await lease();
      await Promise.all([
        assert.rejects(gather(1), NotFoundError),
        t.ports().then(({ queues }) => queues.destroy(queue)),
      ]);
    },

    async "lets no lease from before a queue was recreated touch the new one"(t) {
      const { queues, queue, lease, gather, finish } = await newQueue(t);
      await queues.append(queue, items("old", "old"));
      const [[first], [second]] = [await gather(1), await gather(1)];
      const other = await reachQueue(t);
      await other.queues.destroy(queue);
      await other.queues.define(queue, {});
      await other.queues.append(queue, items("new", "new", "newer"));
      await other.gather(2);
      assert.deepEqual(await queues.renew(queue, [first], 600_000), [false]);
      assert.deepEqual(await finish([first]), [false]);
      assert.deepEqual(await queues.settle(queue, [{ lease: second, next: item("x") }]), [false]);
      assert.deepEqual(await queues.count(queue), { ready: 1, active: 2, delayed: 0 });
      assert.deepEqual(texts(await lease()), ["newer"]);
    },
  },
};
