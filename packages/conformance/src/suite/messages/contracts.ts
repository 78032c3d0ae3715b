import assert from "node:assert/strict";
import {
  ConnectionError,
  defineMessage,
  defineRequest,
  gzipCodec,
  type Message,
  msgpackCodec,
  RemoteError,
  reply,
  ValidationError,
} from "@longship/bus-core";
import { z } from "zod";
import { assertRefused } from "../harness/refusal.js";
import type { Section } from "../harness/section.js";

export const contracts: Section = {
  title: "contracts",
  cases: {
    async "brings any text in a subject's named part to the handler as it was"(t) {
      const placed = defineMessage(t.subject("{region}.placed.{shop}"), z.number());
      const regions = ["eu", "a.b", "*", ">", "a b\r\n", "100%", "%2E", "Øst 🚢", "\ud800", "$JS"];
      const bus = await t.bus();
      const all: unknown[] = [];
      const narrow: number[] = [];
      await bus.subscribe(placed, ({ params }) => void all.push(params));
      await bus.subscribe(placed, ({ data }) => void narrow.push(data), {
        params: { region: "*" },
      });
      for (const [index, region] of regions.entries()) {
        await bus.publish(placed, index, { params: { region, shop: "s" } });
      }
      await t.untilEqual(
        () => all,
        regions.map((region) => ({ region, shop: "s" })),
      );
      assert.deepEqual(narrow, [2]);
    },

    async "checks a request and its reply, and gives the reply's headers"(t) {
      t.allow(ValidationError);
      const schemas = { input: z.number(), output: z.number().positive() };
      const half = defineRequest(t.subject("half"), schemas);
      const bus = await t.bus();
      await bus.queueSubscribe(half, "pool", ({ data }) =>
        reply(data / 2, { headers: { unit: "kr ✓" } }),
      );
      const { data, headers } = await bus.request(half, 8);
      assert.deepEqual([data, headers], [4, { unit: "kr ✓" }]);
      await assertRefused(() => bus.request(half, -8), RemoteError, "Invalid reply");
      await assertRefused(() => bus.request(half.name, "8"), RemoteError, "Invalid message");
      const stricter = defineRequest(half.name, { output: z.number().max(1) });
      await assertRefused(() => bus.request(stricter, 8), ValidationError, "Invalid reply");
    },

    async "sends every handler's reply to the subject that a publish names, and nothing else"(t) {
      const [asker, helper] = [await t.bus(), await t.bus()];
      const replyTo = t.subject("bids");
      const bids: Message[] = [];
      await asker.subscribe(replyTo, (message) => void bids.push(message));
      for (const bid of [1, undefined, 2]) await helper.subscribe(t.subject("ask"), () => bid);
      await asker.publish(t.subject("nobody"), null, { replyTo });
      await asker.publish(t.subject("ask"), null, { replyTo, correlationId: "lot 7" });
      await t.untilEqual(
        () => bids.map(({ data, correlationId }) => [data, correlationId]).sort(),
        [1, 2].map((bid) => [bid, "lot 7"]),
      );
    },

    async "lets a bus with no codec of its own read gzipped MessagePack"(t) {
      const sender = await t.bus({ codec: gzipCodec(msgpackCodec) });
      const receiver = await t.bus();
      const data = { at: new Date(7), ids: new Set([1n]), text: "x".repeat(3_000_000) };
      await receiver.subscribe(t.subject("size"), (message) => {
        assert.deepEqual(message.data, data);
        return true;
      });
      assert.equal((await sender.request(t.subject("size"), data)).data, true);
      await sender.queue("q").push(data);
      assert.deepEqual((await receiver.queue("q").pull()).data, data);
    },

    async "says that a worker and a subscription run, but not during an outage or once closed"(t) {
      const route = await t.route();
      const bus = await t.bus({ transport: route.transport });
      t.allow(ConnectionError);
      const worker = await bus.queue("q").work(() => undefined);
      const subscription = await bus.subscribe(t.subject("s"), () => undefined);
      const running = () => [worker.running, subscription.running];
      assert.deepEqual(running(), [true, true]);
      route.cut();
      await t.untilEqual(running, [false, false]);
      route.restore();
      await t.untilEqual(running, [true, true]);
      await Promise.all([worker.close(), subscription.unsubscribe()]);
      assert.deepEqual(running(), [false, false]);
    },
  },
};
