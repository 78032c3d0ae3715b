import assert from "node:assert/strict";
import { type Message, OverflowError } from "@longship/bus-core";
import { assertSameMembers, range } from "../harness/lists.js";
import { planned } from "../harness/planned.js";
import type { Section } from "../harness/section.js";
import { gate } from "../harness/waits.js";

const UUID_V7 = /^[0-9a-f]{8}-[0-9a-f]{4}-7[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$/;

export const messages: Section = {
  title: "messages",
  cases: {
    async "gives every subscriber the message, with its id, headers and correlation id"(t) {
      const subject = t.subject("order.placed");
      const got: Message[] = [];
      for (const bus of [await t.bus(), await t.bus()]) {
        await bus.subscribe(subject, (message) => void got.push(message));
      }
      const sent = { headers: { tenant: "a" }, correlationId: "c-1" };
      await (await t.bus()).publish(subject, { id: 7 }, sent);
      await t.until(() => got.length === 2);
      const id = got[0]?.id ?? "";
      assert.match(id, UUID_V7);
      const expected = {
        id,
        subject,
        params: {},
        causationId: undefined,
        data: { id: 7 },
        replyTo: undefined,
        ...sent,
      };
      assert.deepEqual(got, [expected, expected]);
    },

    async "matches one token with * and the rest with >"(t) {
      const bus = await t.bus();
      const got = { "a.*": [], "a.>": [], "*.b.*": [], "a.b": [] } as Record<string, unknown[]>;
      for (const [pattern, list] of Object.entries(got)) {
        await bus.subscribe(t.subject(pattern), ({ data }) => void list.push(data));
      }
      for (const subject of ["a", "ab", "a.B", "a.b.c", "a.b.c.d", "x.b.y", "a.b"]) {
        await bus.publish(t.subject(subject), subject);
      }
      await t.untilEqual(() => got, {
        "a.*": ["a.B", "a.b"],
        "a.>": ["a.B", "a.b.c", "a.b.c.d", "a.b"],
        "*.b.*": ["a.b.c", "x.b.y"],
        "a.b": ["a.b"],
      });
    },

    async "keeps the broker's own traffic from a subscriber to everything"(t) {
      await t.ownBroker();
      const bus = await t.bus();
      const subjects: string[] = [];
      await bus.subscribe(">", ({ subject }) => (subjects.push(subject), "an answer"));
      const queue = bus.queue("jobs");
      await queue.push("x");
      await (await queue.pull()).ack();
      assert.equal((await bus.request("ask")).data, "an answer");
      await bus.publish("last", 1);
      await t.untilEqual(() => subjects, ["ask", "last"]);
    },

    async "keeps the order of one publisher's messages"(t) {
      const got: unknown[] = [];
      await (
        await t.bus()
      ).subscribe(t.subject("n"), async ({ data }) => {
        if (data === 0) await t.elapse(20);
        got.push(data);
      });
      const bus = await t.bus();
      await Promise.all(range(500).map((n) => bus.publish(t.subject("n"), n)));
      await t.untilEqual(() => got, range(500));
    },

    async "shares messages within a group, and gives each group all of them"(t) {
      const shares: unknown[][] = [[], [], []];
      const audited: unknown[] = [];
      const bus = await t.bus();
      for (const share of shares) {
        const member = await t.bus();
        await member.queueSubscribe(t.subject("n"), "pool", ({ data }) => void share.push(data));
      }
      await bus.queueSubscribe(t.subject("*"), "audit", ({ data }) => void audited.push(data));
      for (const n of range(300)) await bus.publish(t.subject("n"), n);
      await t.until(() => shares.flat().length >= 300 && audited.length >= 300);
      assertSameMembers(shares.flat(), range(300));
      assert.deepEqual(audited, range(300));
      assert.ok(shares.every((share) => share.length >= 30));
    },

    async "keeps nothing for a subscriber that comes later or has left"(t) {
      const bus = await t.bus();
      const subject = t.subject("n");
      const brief: unknown[] = [];
      const witness: unknown[] = [];
      await bus.publish(subject, "before");
      const subscription = await bus.subscribe(subject, ({ data }) => void brief.push(data));
      await bus.subscribe(subject, ({ data }) => void witness.push(data));
      await bus.publish(subject, "during");
      await t.until(() => brief.length > 0);
      await subscription.unsubscribe();
      await subscription.unsubscribe();
      await bus.publish(subject, "after");
      await t.untilEqual(() => witness, ["during", "after"]);
      assert.deepEqual(brief, ["during"]);
    },

    async "reports a handler that throws, and goes on with the next message"(t) {
      const bus = await t.bus();
      const got: unknown[] = [];
      const error = planned();
      await bus.subscribe(t.subject("n"), ({ data }) => {
        if (data === "throws") throw error;
        return data === "rejects" ? Promise.reject(error) : void got.push(data);
      });
      for (const data of ["throws", "rejects", "fine"]) await bus.publish(t.subject("n"), data);
      await t.untilEqual(() => got, ["fine"]);
      assert.deepEqual(
        t.errors.map(({ error, context }) => [error, context.source, context.name]),
        range(2).map(() => [error, "subscription", t.subject("n")]),
      );
    },

    async "runs as many handlers at once as `concurrency` says, and no more"(t) {
      const bus = await t.bus();
      const release = gate();
      let started = 0;
      let arrived = 0;
      await bus.subscribe(t.subject("n"), () => (started++, release.opened), { concurrency: 3 });
      await bus.subscribe(t.subject("n"), () => void (arrived += 1));
      for (const n of range(10)) await bus.publish(t.subject("n"), n);
      await t.until(() => arrived === 10);
      assert.equal(started, 3);
      release.open();
      await t.until(() => started === 10);
    },

    async "bounds what waits for a slow subscriber, and reports what it drops"(t) {
      t.allow(OverflowError);
      const bus = await t.bus();
      const release = gate();
      const got: unknown[] = [];
      const slow = ({ data }: Message) => release.opened.then(() => void got.push(data));
      const byCount = await bus.subscribe(t.subject("n"), slow, { maxPending: 5 });
      const byBytes = await bus.subscribe(t.subject("big"), () => release.opened, {
        maxPendingBytes: 25_000,
      });
      for (const n of range(20)) {
        await bus.publish(t.subject("n"), n);
        await bus.publish(t.subject("big"), new Uint8Array(10_000));
      }
      await t.untilEqual(() => [byCount.dropped, byBytes.dropped], [14, 17]);
      release.open();
      await t.untilEqual(() => got, range(6));
      await t.until(() => new Set(t.errors.map(({ context }) => context.name)).size === 2);
    },

    async "sends the subject and body that a native client would"(t) {
      const { pubsub } = await t.ports();
      const seen: [string, string][] = [];
      await pubsub.subscribe(t.subject("out.*"), undefined, ({ subject, body }) => {
        seen.push([subject, Buffer.from(body).toString()]);
      });
      const bus = await t.bus();
      await bus.publish(t.subject("out.json"), { at: new Date(0), n: 7 });
      await bus.publish(t.subject("out.bytes"), Buffer.from("raw"));
      await t.untilEqual(
        () => seen,
        [
          [t.subject("out.json"), '{"at":"1970-01-01T00:00:00.000Z","n":7}'],
          [t.subject("out.bytes"), "raw"],
        ],
      );
    },

    async "reads JSON, text and bytes from a native client"(t) {
      const got: unknown[] = [];
      await (await t.bus()).subscribe(t.subject("in"), ({ data }) => void got.push(data));
      const { pubsub } = await t.ports();
      for (const body of [Buffer.from('{"n":7}'), Buffer.from("hello"), Buffer.from([255, 0])]) {
        await pubsub.publish({ subject: t.subject("in"), headers: {}, body });
      }
      await t.untilEqual(() => got, [{ n: 7 }, "hello", new Uint8Array([255, 0])]);
    },
  },
};
