/**
 * A shop saves each order and its event in one transaction. One order is rolled back, one is placed
 * while the broker is down, and billing gets one twice. Each order that stands is billed once.
 *
 *   npm run example examples/outbox/main.ts
 */
import { setTimeout as sleep } from "node:timers/promises";
import { startDemoNats, startPostgres } from "@longship/servers";
import { createBus, defineEvent } from "longship";
import { natsTransport } from "longship/nats";
import { openInbox, openOutbox, postgresOutbox } from "longship/postgres";
import pg from "pg";
import { z } from "zod";

const placed = defineEvent("order.placed", z.object({ order: z.string(), cents: z.int() }));

await using database = await startPostgres();
await using broker = await startDemoNats();
const pool = new pg.Pool({ connectionString: database.url });
await pool.query(`
  CREATE TABLE orders (id text PRIMARY KEY, cents integer CHECK (cents > 0));
  CREATE TABLE invoices (order_id text, cents integer)`);

const bus = await createBus({ transport: natsTransport({ servers: broker.url }) });
bus.on("error", (error, { source }) => console.log(`error in ${source}: ${error.message}`));
const outbox = await openOutbox(bus, postgresOutbox({ pool }));
const inbox = await openInbox(bus, { pool });

async function place(order: string, cents: number): Promise<void> {
  const client = await pool.connect();
  try {
    await client.query("BEGIN");
    await outbox.publish(client, placed, { order, cents }, { key: order });
    await client.query("INSERT INTO orders VALUES ($1, $2)", [order, cents]);
    await client.query("COMMIT");
    console.log(`order ${order} is placed`);
  } catch (error) {
    await client.query("ROLLBACK");
    console.log(`order ${order} is rolled back: ${(error as Error).message}`);
  } finally {
    client.release();
  }
}

// The relay and billing would usually be separate processes.
await outbox.relay();
await place("A", 4900);
await place("B", -1);
await broker.stop();
await place("C", 1500);
await broker.start();

await bus.topic(placed).consume(
  "billing",
  async (event) => {
    const { order, cents } = event.data;
    console.log(`billing gets ${order} (attempt ${event.attempt})`);
    await inbox.once(event, async (client) => {
      await client.query("INSERT INTO invoices VALUES ($1, $2)", [order, cents]);
    });
    if (order === "A" && event.attempt === 1) throw new Error("cut off after the commit");
  },
  { backoff: { initial: "100ms" } },
);

const billing = bus.topic(placed).group("billing");
while ((await outbox.stats()).waiting > 0 || (await billing.stats()).lag > 0) await sleep(50);
const invoices = await pool.query<{ order_id: string; cents: number }>(
  "SELECT * FROM invoices ORDER BY order_id",
);
for (const { order_id, cents } of invoices.rows) console.log(`invoice ${order_id}: ${cents} cents`);

await bus.close();
await pool.end();
