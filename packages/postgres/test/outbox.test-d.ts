import { defineEvent, defineTask, type MessageBus } from "@longship/bus-core";
import { openInbox, openOutbox, postgresOutbox } from "@longship/postgres";
import { defineSaga } from "@longship/saga";
import type { Pool } from "pg";
import { expectTypeOf, test } from "vitest";
import { z } from "zod";

declare const bus: MessageBus;
declare const pool: Pool;
const Order = z.object({ at: z.string().transform((text) => new Date(text)) });
const placed = defineEvent("placed", Order);
const charge = defineTask("charge", { input: Order, output: z.number() });
const checkout = defineSaga({ name: "checkout", input: Order, run: (_, order) => order.at });

test("the outbox takes what a definition's schema takes", async () => {
  const outbox = await openOutbox(bus, postgresOutbox({ pool }));
  const client = await pool.connect();
  await outbox.publish(client, placed, { at: "now" });
  await outbox.publish(client, "orders", { at: "now" }, { type: placed });
  await outbox.push(client, charge, { at: "now" });
  await outbox.start(client, checkout, { at: "now" });
  await outbox.start(client, "checkout", 7);
  // @ts-expect-error: `at` is sent as text
  await outbox.publish(client, placed, { at: 7 });
  // @ts-expect-error: the type's schema counts too
  await outbox.publish(client, "orders", { at: 7 }, { type: placed });
  // @ts-expect-error: `at` is missing
  await outbox.push(client, charge, {});
  // @ts-expect-error: `at` is sent as text
  await outbox.start(client, checkout, { at: new Date() });
  // @ts-expect-error: a transaction has a `query`
  await outbox.push({}, "mail", 1);
});

test("the inbox takes tasks and events, and gives what the work gives", async () => {
  const inbox = await openInbox(bus, { pool });
  await bus.queue(charge).work((task) => inbox.once(task, () => task.data.at.getTime()));
  await bus.topic(placed).consume("audit", async (event) => {
    expectTypeOf(await inbox.once(event, () => Promise.resolve("a"))).toEqualTypeOf<string>();
  });
});
