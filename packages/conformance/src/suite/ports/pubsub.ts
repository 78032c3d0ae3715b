import assert from "node:assert/strict";
import { ClosedError, NoRespondersError, TimeoutError } from "@longship/bus-core";
import { type Packet, packetSize } from "@longship/bus-core/transport";
import { assertSameMembers } from "../harness/lists.js";
import { bytes, numbered, texts, YEAR } from "../harness/ports.js";
import type { Section } from "../harness/section.js";
import { CALL_TIMEOUT } from "../harness/trial.js";

const packet = (subject: string, body = "") => ({ subject, headers: {}, body: bytes(body) });

export const pubsubPort: Section = {
  title: "the PubSub port",
  cases: {
    async "delivers subject, headers and body to a matching pattern"(t) {
      const [sender, receiver] = [await t.ports(), await t.ports()];
      const got: Packet[] = [];
      await receiver.pubsub.subscribe(t.subject("*"), undefined, (it) => got.push(it));
      const headers = { "x-lower": "a: b", UPPER: "c" };
      await sender.pubsub.publish(packet(t.subject("too.deep")));
      await sender.pubsub.publish({ ...packet(t.subject("é"), "hi"), headers });
      await t.untilEqual(
        () => got.map((it) => [it.subject, { ...it.headers }, ...texts([it]), it.replyTo]),
        [[t.subject("é"), headers, "hi", undefined]],
      );
    },

    async "gives each packet to one member of each group, whatever the groups are called"(t) {
      const { pubsub } = await t.ports();
      const subject = t.subject("n");
      const got = new Map<string, Packet[]>(["a b\r\n", "a b", "a"].map((group) => [group, []]));
      const ends = [];
      for (const [group, packets] of [...got, ...got]) {
        ends.push(await pubsub.subscribe(subject, group, (it) => packets.push(it)));
      }
      for (const body of numbered(50)) await pubsub.publish(packet(subject, body));
      await t.until(() => [...got.values()].every(({ length }) => length >= 50));
      await Promise.all(ends.map((end) => end()));
      for (const packets of got.values()) assertSameMembers(texts(packets), numbered(50));
    },

    async "delivers nothing once a subscription has ended"(t) {
      const { pubsub } = await t.ports();
      const subject = t.subject("n");
      const ended: Packet[] = [];
      const kept: Packet[] = [];
      const end = await pubsub.subscribe(subject, undefined, (it) => ended.push(it));
      await pubsub.subscribe(subject, undefined, (it) => kept.push(it));
      await end();
      await pubsub.publish(packet(subject));
      await t.until(() => kept.length === 1);
      assert.deepEqual(ended, []);
    },

    async "matches each reply to its request"(t) {
      const { pubsub } = await t.ports();
      const subject = t.subject("echo");
      await pubsub.subscribe(subject, undefined, ({ replyTo = "", body }) => {
        void pubsub.publish({ subject: replyTo, headers: {}, body });
      });
      const asked = numbered(200).map((body) =>
        pubsub.request(packet(subject, body), CALL_TIMEOUT),
      );
      assert.deepEqual(texts(await Promise.all(asked)), numbered(200));
    },

    async "tells a missing responder from a silent one"(t) {
      const { pubsub } = await t.ports();
      const subject = t.subject("mute");
      await assert.rejects(pubsub.request(packet(subject), CALL_TIMEOUT), NoRespondersError);
      await pubsub.subscribe(subject, undefined, () => undefined);
      await assert.rejects(pubsub.request(packet(subject), 30), TimeoutError);
    },

    async "carries a packet of exactly the largest size"(t) {
      const { pubsub, maxPayload } = await t.ports();
      const empty = { ...packet(t.subject("large")), headers: { a: "b" } };
      const sizes: number[] = [];
      await pubsub.subscribe(empty.subject, undefined, (it) => sizes.push(packetSize(it)));
      await pubsub.publish({ ...empty, body: new Uint8Array(maxPayload - packetSize(empty)) });
      await t.untilEqual(() => sizes, [maxPayload]);
    },

    async "sends what is buffered at closing, and then refuses waiting and new calls"(t) {
      const [sender, receiver] = [await t.ports(), await t.ports()];
      const subject = t.subject("n");
      const got: Packet[] = [];
      await receiver.pubsub.subscribe(subject, undefined, (it) => got.push(it));
      await Promise.all([
        assert.rejects(sender.pubsub.request(packet(subject), YEAR), ClosedError),
        sender.pubsub.publish(packet(subject)).catch((error: unknown) => {
          assert.ok(error instanceof ClosedError);
        }),
        sender.close(t.signal),
      ]);
      await assert.rejects(sender.pubsub.publish(packet(subject)), ClosedError);
      await assert.rejects(sender.queues.count(t.namespace), ClosedError);
      await assert.rejects(sender.store.describe(t.namespace), ClosedError);
      await t.until(() => got.length === 2);
    },
  },
};
