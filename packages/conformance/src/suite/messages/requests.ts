import assert from "node:assert/strict";
import { NoRespondersError, RemoteError, TimeoutError } from "@longship/bus-core";
import { range } from "../harness/lists.js";
import { planned } from "../harness/planned.js";
import { assertRefused } from "../harness/refusal.js";
import type { Section } from "../harness/section.js";
import { gate } from "../harness/waits.js";

export const requests: Section = {
  title: "requests",
  cases: {
    async "replies with what the handler returns, to the caller that asked"(t) {
      const subject = t.subject("double");
      await (await t.bus()).queueSubscribe<number>(subject, "pool", ({ data }) => data * 2);
      const bus = await t.bus();
      const replies = await Promise.all(range(200).map((n) => bus.request(subject, n)));
      assert.deepEqual(
        replies.map(({ data }) => data),
        range(200).map((n) => n * 2),
      );
    },

    async "replies with null, false, zero and empty text"(t) {
      const bus = await t.bus();
      await bus.subscribe(t.subject("echo"), ({ data }) => data);
      for (const value of [null, false, 0, "", new Uint8Array()]) {
        assert.deepEqual((await bus.request(t.subject("echo"), value)).data, value);
      }
    },

    async "gives a reply the request's correlation id, or else the request's id"(t) {
      const bus = await t.bus();
      await bus.subscribe(t.subject("id"), ({ id, replyTo }) => (replyTo ? id : null));
      const plain = await bus.request(t.subject("id"));
      assert.equal(plain.correlationId, plain.data);
      const marked = await bus.request(t.subject("id"), 1, { correlationId: "trip 7 ✓" });
      assert.equal(marked.correlationId, "trip 7 ✓");
    },

    async "sends no reply for `undefined`, so the request times out"(t) {
      const bus = await t.bus();
      const subject = t.subject("mute");
      await bus.subscribe(subject, () => undefined);
      const before = performance.now();
      await assertRefused(() => bus.request(subject, 1, { timeout: 300 }), TimeoutError, subject);
      assert.ok(performance.now() - before >= 300);
    },

    async "says so when nothing subscribes, also once the responder has left"(t) {
      const bus = await t.bus();
      const subject = t.subject("nobody");
      await assertRefused(() => bus.request(subject), NoRespondersError, subject);
      const subscription = await (await t.bus()).subscribe(subject, () => "here");
      assert.equal((await bus.request(subject)).data, "here");
      await subscription.unsubscribe();
      await assertRefused(() => bus.request(subject), NoRespondersError, subject);
    },

    async "passes on what the responder threw as the cause of a RemoteError"(t) {
      await (
        await t.bus()
      ).subscribe(t.subject("fails"), () => {
        throw planned("no such sku");
      });
      await assert.rejects((await t.bus()).request(t.subject("fails")), (error) => {
        assert.ok(error instanceof RemoteError && error.cause instanceof Error);
        assert.equal(error.cause.message, "no such sku");
        return true;
      });
    },

    async "ends a request at its signal, and gives the late reply to nobody else"(t) {
      const bus = await t.bus();
      const [asked, release] = [gate(), gate()];
      await bus.subscribe(t.subject("slow"), ({ data }) => {
        asked.open();
        return release.opened.then(() => data);
      });
      const stop = new AbortController();
      const first = bus.request(t.subject("slow"), "first", { signal: stop.signal });
      await asked.opened;
      stop.abort(planned("enough"));
      await assert.rejects(first, /enough/);
      const second = bus.request(t.subject("slow"), "second");
      release.open();
      assert.equal((await second).data, "second");
    },
  },
};
