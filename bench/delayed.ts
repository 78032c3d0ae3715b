/**
 * What a mass of delayed tasks costs the fresh ones. Two servers, each with a worker process, take
 * turns at the same work, and one of them holds the delayed tasks.
 *
 *   node --import tsx --conditions @longship/source bench/delayed.ts [--server 2.9] [--rounds 15]
 */
import { fork } from "node:child_process";
import { once } from "node:events";
import { cpus, loadavg } from "node:os";
import { parseArgs } from "node:util";
import { NATS_VERSIONS, type NatsVersion, startNats } from "@longship/servers";
import { createBus } from "longship";
import { natsTransport } from "longship/nats";
import { z } from "zod";
import { median, type Memory } from "./measures.js";

const TARGET = { rate: 0.8, memory: 1.1 };
const IN_FLIGHT = 100;
const DATA = "x".repeat(200);
const HOUR = 3_600_000;
const PATIENCE = 300_000;

const text = { type: "string" } as const;
const count = z.coerce.number().int().min(1);
const { delayed, fresh, rounds, server } = z
  .object({
    delayed: count.default(100_000),
    fresh: count.default(20_000),
    rounds: count.default(15),
    server: z.enum(NATS_VERSIONS).optional(),
  })
  .parse(parseArgs({ options: { delayed: text, fresh: text, rounds: text, server: text } }).values);

/** A server, a worker process, and a producer in this process. */
async function startRig(version: NatsVersion) {
  const nats = await startNats({ version });
  const bus = await createBus({ transport: natsTransport({ servers: nats.url }) });
  const queue = bus.queue("bench");
  const worker = fork(new URL("delayed-worker.ts", import.meta.url), [nats.url], {
    execArgv: [...process.execArgv, "--expose-gc"],
  });
  const hear = () => once(worker, "message", { signal: AbortSignal.timeout(PATIENCE) });
  await hear();

  async function push(tasks: number, delayOf?: (index: number) => number): Promise<void> {
    let next = 0;
    const lane = async () => {
      while (next++ < tasks) await queue.push(DATA, delayOf && { delay: delayOf(next) });
    };
    await Promise.all(Array.from({ length: IN_FLIGHT }, lane));
  }

  return {
    queue,
    push,
    /** Fresh tasks a second, from the first push until the last has been handled. */
    async rate(): Promise<number> {
      worker.send(fresh);
      const started = performance.now();
      await Promise.all([hear(), push(fresh)]);
      return (fresh * 1000) / (performance.now() - started);
    },
    async memory(): Promise<Memory> {
      worker.send("memory");
      return (await hear())[0] as Memory;
    },
    async [Symbol.asyncDispose]() {
      worker.disconnect();
      await Promise.all([once(worker, "exit"), bus.close()]);
      await nats.close();
    },
  };
}
type Rig = Awaited<ReturnType<typeof startRig>>;

/** Pairs of turns, each rig going first in every other pair. Gives the median of their ratios. */
async function compare(title: string, loaded: Rig, usual: Rig, pairs: number): Promise<number> {
  const turns: { loaded: number; usual: number }[] = [];
  for (let pair = 0; pair < pairs; pair++) {
    turns.push(
      pair % 2 === 0
        ? { loaded: await loaded.rate(), usual: await usual.rate() }
        : { usual: await usual.rate(), loaded: await loaded.rate() },
    );
  }
  const ratios = turns.map((turn) => turn.loaded / turn.usual);
  const perSecond = (rig: "loaded" | "usual") => median(turns.map((turn) => turn[rig])).toFixed(0);
  const range = `${Math.min(...ratios).toFixed(2)} to ${Math.max(...ratios).toFixed(2)}`;
  console.log(
    `  ${title}: ${perSecond("loaded")} against ${perSecond("usual")} tasks a second, ratio ${median(ratios).toFixed(2)} (pairs ${range})`,
  );
  return median(ratios);
}

async function measure(version: NatsVersion): Promise<boolean> {
  console.log(`NATS ${version}, on ${cpus().length} cores at load ${loadavg()[0]?.toFixed(1)}`);
  await using loaded = await startRig(version);
  await using usual = await startRig(version);
  // This warms both up, and shows how far two equal rigs differ.
  await compare("none delayed", loaded, usual, 5);
  await loaded.push(delayed, (index) => HOUR + (index * HOUR) / delayed);
  const rate = await compare(`${delayed} delayed`, loaded, usual, rounds);

  const [heavy, light] = [await loaded.memory(), await usual.memory()];
  for (const kind of ["live", "resident"] as const) {
    const mib = (memory: Memory) => (memory[kind] / 2 ** 20).toFixed(1);
    const ratio = (heavy[kind] / light[kind]).toFixed(2);
    console.log(
      `  worker's ${kind} memory: ${mib(heavy)} against ${mib(light)} MiB, ratio ${ratio}`,
    );
  }
  const waiting = (await loaded.queue.stats()).delayed;
  if (waiting !== delayed) throw new Error(`${waiting} tasks are delayed, not ${delayed}.`);
  const met = rate >= TARGET.rate && heavy.live / light.live <= TARGET.memory;
  console.log(
    `  ${met ? "meets" : "MISSES"} the target: rate at least ${TARGET.rate}, live memory at most ${TARGET.memory}`,
  );
  return met;
}

for (const version of server ? [server] : NATS_VERSIONS) {
  if (!(await measure(version))) process.exitCode = 1;
}
