/**
 * Two groups read one topic. Billing has two members and takes every event, each order's in
 * sequence. Mail joins late, takes one type, and fails once without billing noticing.
 *
 *   npm run example examples/topic-groups/main.ts
 */
import { setTimeout as sleep } from "node:timers/promises";
import { startDemoNats } from "@longship/servers";
import { createBus, defineEvent } from "longship";
import { natsTransport } from "longship/nats";
import { z } from "zod";

const placed = defineEvent("placed", z.object({ order: z.string(), cents: z.int() }));
const shipped = defineEvent("shipped", z.object({ order: z.string(), parcel: z.string() }));

await using server = await startDemoNats();
await using bus = await createBus({ transport: natsTransport({ servers: server.url }) });
bus.on("error", (error, { group }) => console.log(`error in ${group ?? "bus"}: ${error.message}`));
const orders = bus.topic("orders", { retention: { maxAge: "7d" } });

// Members of a group share its events. They would usually be separate processes.
for (const member of ["first", "second"]) {
  await orders.consume(
    "billing",
    (event) => {
      const what = event.type === "placed" ? `reserved ${event.data.cents} cents` : "collected";
      console.log(`billing: ${event.data.order} ${what} (${member} member)`);
    },
    { types: [placed, shipped] },
  );
}

for (const order of ["A", "B", "C"]) {
  await orders.publish({ order, cents: 4900 }, { type: placed, key: order });
  await orders.publish({ order, parcel: `P-${order}` }, { type: shipped, key: order });
}

// A new group begins with the oldest event that the topic has kept.
await orders.consume(
  "mail",
  ({ data, attempt }) => {
    if (data.order === "B" && attempt === 1) throw new Error("the mail server is busy");
    console.log(`mail: ${data.order} is on its way as ${data.parcel} (attempt ${attempt})`);
  },
  { types: [shipped], backoff: { initial: "100ms" } },
);

for (const group of await orders.groups()) {
  while ((await orders.group(group).stats()).lag > 0) await sleep(50);
  console.log(`${group} has caught up`);
}
