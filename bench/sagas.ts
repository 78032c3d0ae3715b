/**
 * What waiting runs cost a worker in memory, and how a run's time grows with its steps.
 *
 *   npm run example bench/sagas.ts [-- --server 2.9 --waiting 100000]
 */
import { fork } from "node:child_process";
import { once } from "node:events";
import { parseArgs } from "node:util";
import { NATS_VERSIONS, startNats } from "@longship/servers";
import { createBus, openSaga } from "longship";
import { natsTransport } from "longship/nats";
import { z } from "zod";
import { median, type Memory } from "./measures.js";
import { stepping, waiting } from "./sagas-definitions.js";

const TARGET = { mib: 50, growth: 12 };
const IN_FLIGHT = 100;
const WARM_UP = 5000;
const PAIRS = 15;

const text = { type: "string" } as const;
const options = z
  .object({
    waiting: z.coerce.number().int().min(1).default(100_000),
    server: z.enum(NATS_VERSIONS).default("2.14"),
  })
  .parse(parseArgs({ options: { waiting: text, server: text } }).values);

await using nats = await startNats({ version: options.server });
await using bus = await createBus({ transport: natsTransport({ servers: nats.url }) });
const worker = fork(new URL("sagas-worker.ts", import.meta.url), [nats.url], {
  execArgv: [...process.execArgv, "--expose-gc"],
});
await once(worker, "message");

async function timeOf(steps: number): Promise<number> {
  const started = performance.now();
  const sum = await (await openSaga(bus, stepping).start(steps)).result();
  if (sum !== steps) throw new Error(`A run of ${steps} steps gave ${sum}.`);
  return performance.now() - started;
}

/** Starts runs that each take a step and then wait, and measures the worker once all of them do. */
async function memoryAfter(count: number): Promise<Memory> {
  const runs = openSaga(bus, waiting);
  let next = 0;
  const lane = async () => {
    while (next++ < count) await runs.start("x".repeat(200));
  };
  await Promise.all(Array.from({ length: IN_FLIGHT }, lane));
  while (await countOf("running", 1)) await new Promise((resolve) => setTimeout(resolve, 500));
  worker.send("memory");
  return (await once(worker, "message"))[0] as Memory;
}

async function countOf(status: "running" | "waiting", limit?: number): Promise<number> {
  const ids = new Set<string>();
  for await (const { id } of openSaga(bus, waiting).list({ status, limit })) ids.add(id);
  return ids.size;
}

await timeOf(3000);
const pairs = [];
for (let pair = 0; pair < PAIRS; pair++)
  pairs.push({ short: await timeOf(100), long: await timeOf(1000) });
const ratios = pairs.map(({ short, long }) => long / short);
const growth = median(ratios);
console.log(
  `NATS ${options.server}: 100 steps take ${median(pairs.map(({ short }) => short)).toFixed(0)} ms, and 1,000 take ${median(pairs.map(({ long }) => long)).toFixed(0)} ms: ratio ${growth.toFixed(1)} (pairs ${Math.min(...ratios).toFixed(1)} to ${Math.max(...ratios).toFixed(1)})`,
);

const before = await memoryAfter(WARM_UP);
const after = await memoryAfter(options.waiting);
const added = (kind: keyof Memory) => (after[kind] - before[kind]) / 2 ** 20;
const listed = await countOf("waiting");
if (listed !== WARM_UP + options.waiting) throw new Error(`${listed} runs are waiting.`);
console.log(
  `${options.waiting} more waiting runs add ${added("live").toFixed(1)} MiB of live and ${added("resident").toFixed(1)} MiB of resident memory`,
);

const met = growth <= TARGET.growth && Math.max(added("live"), added("resident")) < TARGET.mib;
console.log(
  `${met ? "meets" : "MISSES"} the target: ratio at most ${TARGET.growth}, under ${TARGET.mib} MiB`,
);
if (!met) process.exitCode = 1;
worker.disconnect();
await once(worker, "exit");
