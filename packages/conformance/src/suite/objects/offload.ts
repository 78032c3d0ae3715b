import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { PayloadTooLargeError, UnsupportedError } from "@longship/bus-core";
import { listBuckets } from "@longship/objstore";
import { carriers } from "../harness/carriers.js";
import { range } from "../harness/lists.js";
import { assertRefused } from "../harness/refusal.js";
import type { Section } from "../harness/section.js";
import type { Trial } from "../harness/trial.js";
import { gate } from "../harness/waits.js";
import { assertBytes, EDGE_SIZES, MIB, offloading, payloadCounter } from "./harness.js";

const HEADERS = { note: "x".repeat(8000) };

const throughEachCarrier = Object.entries(carriers).flatMap(([carrier, open]) =>
  Object.entries({
    async [`brings an oversize value back from ${carrier}`](t: Trial) {
      const carry = await open(t, await offloading(t), await offloading(t));
      const bytes = randomBytes((await t.ports()).maxPayload + 1);
      assertBytes((await carry(bytes)).data, bytes);
      const { data, headers } = await carry({ at: new Date(0), n: 7n, bytes }, HEADERS);
      const { bytes: nested, ...rest } = data as Record<string, unknown>;
      assertBytes(nested, bytes);
      assert.deepEqual([rest, headers], [{ at: new Date(0), n: 7n }, HEADERS]);
    },

    async [`offloads ${carrier} that only its headers push over the limit`](t: Trial) {
      const [{ maxPayload }, stored] = [await t.ports(), await payloadCounter(t)];
      const bus = await t.bus();
      const plain = await open(t, bus, bus);
      const error = await plain(randomBytes(maxPayload)).catch((thrown: unknown) => thrown);
      assert.ok(error instanceof PayloadTooLargeError);
      const largest = randomBytes(maxPayload - (error.size - error.limit));
      await assert.rejects(plain(largest, HEADERS), PayloadTooLargeError);
      await bus.close();

      const carry = await open(t, await offloading(t), await offloading(t));
      assertBytes((await carry(largest)).data, largest);
      assert.equal(await stored(), 0);
      const arrived = await carry(largest, HEADERS);
      assertBytes(arrived.data, largest);
      assert.deepEqual(arrived.headers, HEADERS);
    },

    async [`offloads ${carrier} of any size past the threshold`](t: Trial) {
      const carry = await open(t, await offloading(t, { threshold: 0 }), await offloading(t));
      for (const bytes of EDGE_SIZES.map((size) => randomBytes(size))) {
        assertBytes((await carry(bytes)).data, bytes);
      }
    },
  }),
);

export const offloadPaths: Section = {
  title: "objects: offload",
  cases: {
    ...Object.fromEntries(throughEachCarrier),

    async "carries an oversize request and reply, and an oversize task and result"(t) {
      const [from, to] = [await offloading(t), await offloading(t)];
      const twice = ({ data }: { data: Buffer }) => Buffer.concat([data, data]);
      await to.subscribe(t.subject("twice"), twice);
      await to.queue<Buffer>("twice").work(twice);
      const data = randomBytes((await t.ports()).maxPayload + 1);
      assertBytes((await from.request(t.subject("twice"), data)).data, twice({ data }));
      assertBytes(await from.queue("twice").call(data), twice({ data }));
    },

    async "offloads only past the threshold, into buckets that are not listed"(t) {
      const [bus, stored] = [await offloading(t, { threshold: 100 }), await payloadCounter(t)];
      await bus.queue("jobs").push(randomBytes(100));
      assert.equal(await stored(), 0);
      await bus.queue("jobs").push(randomBytes(101));
      assert.deepEqual([await stored(), await listBuckets(bus)], [2, []]);
    },

    async "gives a message to every subscriber, in any namespace, and in its turn"(t) {
      const inboxes: number[][] = [];
      for (const namespace of [t.namespace, `${t.namespace}x`]) {
        const inbox: number[] = (inboxes[inboxes.length] = []);
        const bus = await offloading(t, {}, { namespace });
        await bus.subscribe<Buffer>(t.subject("sizes"), ({ data }) => void inbox.push(data.length));
      }
      const [from, sizes] = [await offloading(t, { threshold: 100 }), [MIB, 1, 200, 2]];
      for (const size of sizes) await from.publish(t.subject("sizes"), randomBytes(size));
      await t.untilEqual(() => inboxes, [sizes, sizes]);
    },

    async "neither sends, loads nor decompresses more than maxSize"(t) {
      t.allow(PayloadTooLargeError);
      const from = await offloading(t, { threshold: 100, gzip: true });
      const queue = (await offloading(t, { threshold: 100, maxSize: MIB })).queue("jobs");
      const zeros = Buffer.alloc(2 * MIB);
      await assertRefused(() => queue.push(zeros), PayloadTooLargeError, "maxSize");

      const { id } = await from.queue("jobs").push(zeros);
      const worker = await queue.work(() => assert.fail("The task was loaded."));
      const { reason, error } = await t.until(() => queue.deadLetters.get(id));
      assert.equal(reason, "unreadable");
      assert.match(error.message, /maxSize/);
      await worker.close();
      await from.queue("jobs").deadLetters.replay(id);
      assertBytes((await from.queue("jobs").pull()).data, zeros);
    },

    async "tells a receiver without the option what it lacks"(t) {
      const responder = await offloading(t, { threshold: 100 });
      await responder.subscribe(t.subject("large"), () => randomBytes(200));
      const bus = await t.bus();
      await assertRefused(() => bus.request(t.subject("large")), UnsupportedError, "objectOffload");
    },

    async "stores and loads payloads while its bus drains"(t) {
      const options = { threshold: 100 };
      const [bus, other] = [await offloading(t, options), await offloading(t, options)];
      const [bytes, started, finish] = [randomBytes(3 * MIB), gate(), gate()];
      await other.subscribe(t.subject("echo"), ({ data }) => data);
      await bus.queue("first").work(async () => {
        started.open();
        await finish.opened;
        const { data } = await bus.request(t.subject("echo"), bytes);
        await bus.queue("second").push(data);
        return data;
      });
      const result = other.queue("first").call(range(100));
      await started.opened;
      const closed = bus.close({ grace: "60s" });
      finish.open();
      await closed;
      assertBytes(await result, bytes);
      assertBytes((await other.queue("second").pull()).data, bytes);
    },
  },
};
