/**
 * The outbox's rates, each beside the same work done without it. The two take turns, on one
 * PostgreSQL and one NATS server.
 *
 *   node --import tsx --conditions @longship/source bench/outbox.ts [--rows 3000] [--rounds 5]
 */
import { cpus, loadavg } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { createBus } from "longship";
import { natsTransport } from "longship/nats";
import { openOutbox, postgresOutbox } from "longship/postgres";
import pg from "pg";
import { z } from "zod";
import { median } from "./measures.js";
import { servers } from "./servers.js";

const DATA = "x".repeat(200);
const WRITERS = 10;
/** As many as a relay's batch has by default. */
const IN_FLIGHT = 100;

const text = { type: "string" } as const;
const count = z.coerce.number().int().min(1);
const { rows, rounds } = z
  .object({ rows: count.default(3000), rounds: count.default(5) })
  .parse(parseArgs({ options: { rows: text, rounds: text } }).values);

await using database = await servers.PostgreSQL();
await using broker = await servers.NATS();
const pool = new pg.Pool({ connectionString: database.url, max: WRITERS });
const bus = await createBus({ transport: natsTransport({ servers: broker.url }) });
const outbox = await openOutbox(bus, postgresOutbox({ pool }));
await pool.query(
  "CREATE TABLE plain (id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, data text)",
);

/** Does `work` for each row, `lanes` at once. Each lane has every `lanes`th row. */
async function inLanes(lanes: number, work: (row: number) => Promise<unknown>): Promise<void> {
  const lane = async (_: unknown, first: number) => {
    for (let row = first; row < rows; row += lanes) await work(row);
  };
  await Promise.all(Array.from({ length: lanes }, lane));
}

function transactions(work: (client: pg.PoolClient, row: number) => Promise<unknown>) {
  return inLanes(WRITERS, async (row) => {
    const client = await pool.connect();
    await client.query("BEGIN");
    await work(client, row);
    await client.query("COMMIT");
    client.release();
  });
}

async function rateOf(work: () => Promise<void>): Promise<number> {
  const started = performance.now();
  await work();
  return (rows * 1000) / (performance.now() - started);
}

async function relayAll(): Promise<void> {
  await using relay = await outbox.relay();
  while (relay.stats().sent < rows) {
    if (relay.stats().failures > 0) throw new Error("The relay could not send a row.");
    await sleep(2);
  }
}

/** Checks that every task arrived, and leaves the queue empty. */
async function clear(name: string): Promise<void> {
  const { ready, delayed } = await bus.queue(name).stats();
  if (ready + delayed !== rows) throw new Error(`${ready + delayed} of ${rows} tasks arrived.`);
  await bus.queue(name).destroy();
}

const turns = new Map<string, { outbox: number; bare: number }[]>();
const note = (title: string, outbox: number, bare: number) =>
  turns.set(title, [...(turns.get(title) ?? []), { outbox, bare }]);

console.log(
  `${rows} rows of 200 bytes, on ${cpus().length} cores at load ${loadavg()[0]?.toFixed(1)}`,
);
// Round 0 warms up.
for (let round = 0; round <= rounds; round++) {
  for (const keyed of [false, true]) {
    const keyOf = (row: number) => (keyed ? String(row % IN_FLIGHT) : undefined);
    const [direct, relayed] = [
      `direct ${round} ${String(keyed)}`,
      `relayed ${round} ${String(keyed)}`,
    ];
    const queue = bus.queue(direct);
    const adding = await rateOf(() =>
      transactions((client, row) => outbox.push(client, relayed, DATA, { key: keyOf(row) })),
    );
    if (!keyed) {
      const insert = "INSERT INTO plain (data) VALUES ($1)";
      const inserting = await rateOf(() => transactions((client) => client.query(insert, [DATA])));
      note("adding, against transactions of one INSERT", adding, inserting);
    }
    const relaying = await rateOf(relayAll);
    const pushing = await rateOf(() =>
      inLanes(IN_FLIGHT, (row) => queue.push(DATA, { key: keyOf(row) })),
    );
    note(
      `relaying${keyed ? ` with ${IN_FLIGHT} keys` : ""}, against direct pushes`,
      relaying,
      pushing,
    );
    await Promise.all([clear(direct), clear(relayed)]);
  }
}

for (const [title, [, ...pairs]] of turns) {
  const ratios = pairs.map(({ outbox, bare }) => outbox / bare);
  const rate = (side: "outbox" | "bare") => median(pairs.map((pair) => pair[side])).toFixed(0);
  const range = `${Math.min(...ratios).toFixed(2)} to ${Math.max(...ratios).toFixed(2)}`;
  console.log(
    `  ${title}: ${rate("outbox")} and ${rate("bare")} a second, ratio ${median(ratios).toFixed(2)} (rounds ${range})`,
  );
}
await bus.close();
await pool.end();
