/**
 * What ten times the backlog, the stored runs and the queues cost, and what more workers give. A
 * small and a large server take turns at the same work.
 *
 *   npm run example bench/growth/main.ts [NATS | Redis]
 */
import assert from "node:assert/strict";
import { fork } from "node:child_process";
import { once } from "node:events";
import { type MessageBus, openSaga } from "longship";
import { z } from "zod";
import { bundle } from "../bundle.js";
import { connect } from "../connect.js";
import { drive, IN_FLIGHT, Tally } from "../load.js";
import { median } from "../measures.js";
import { servers } from "../servers.js";
import { threeSteps } from "./sagas.js";

const PAIRS = 7;
const TURN = 10_000;
const script = await bundle("growth/worker");

interface Rig {
  readonly bus: MessageBus;
  readonly url: string;
  /** 1 or 10. */
  readonly scale: number;
}

async function startWorker(url: string, role: "backlog" | "sagas" | "idle") {
  const child = fork(script, [url, role], { execArgv: ["--expose-gc"] });
  const [said] = (await once(child, "message")) as [number];
  return { said, stop: () => (child.disconnect(), once(child, "exit")) };
}

async function figureOf(url: string, role: "backlog" | "idle"): Promise<number> {
  const { said, stop } = await startWorker(url, role);
  await stop();
  return said;
}

async function timeOf(work: () => Promise<unknown>): Promise<number> {
  const started = performance.now();
  await work();
  return performance.now() - started;
}

/** `prepare` gives a turn, which gives the time that it took. */
async function compare(
  title: string,
  rigs: Rig[],
  prepare: (rig: Rig) => Promise<() => Promise<number>>,
) {
  const turns = [];
  for (const rig of rigs) turns.push(await prepare(rig));
  const [small, large] = turns;
  assert.ok(small && large);
  const ratios = [];
  for (let pair = 0; pair <= PAIRS; pair++) {
    ratios.push(
      pair % 2 === 0 ? (await large()) / (await small()) : 1 / ((await small()) / (await large())),
    );
  }
  // The first pair warms up.
  const kept = ratios.slice(1);
  console.log(
    `  ${title}: ${median(kept).toFixed(2)} (${Math.min(...kept).toFixed(2)} to ${Math.max(...kept).toFixed(2)})`,
  );
}

const fill = (bus: MessageBus, count: number, lanes = IN_FLIGHT) =>
  drive({ lanes, count }, (data) => bus.queue("backlog").push(data));

async function backlog(rigs: Rig[]): Promise<void> {
  for (const { bus, scale } of rigs) await fill(bus, scale * 100_000, 1000);
  await compare("time to push and process, with 1,000,000 waiting over 100,000", rigs, ({ bus }) =>
    Promise.resolve(() =>
      timeOf(async () => {
        await fill(bus, TURN);
        const handled = new Tally();
        const worker = await bus
          .queue("backlog")
          .work(() => handled.add(), { concurrency: IN_FLIGHT });
        await handled.reach(TURN);
        void worker.close();
      }),
    ),
  );
  for (const { bus, url } of rigs) {
    const waiting = await bus.queue("backlog").len();
    console.log(
      `  worker's live memory with ${waiting} waiting: ${(await figureOf(url, "backlog")).toFixed(1)} MiB`,
    );
    await bus.queue("backlog").destroy();
  }
}

function runSagas(bus: MessageBus, pause: number, load: Parameters<typeof drive>[0]) {
  const runs = openSaga(bus, threeSteps(pause));
  return drive(load, async (data) =>
    assert.equal(await (await runs.start(data)).result(), data.n + 3),
  );
}

function storedRuns(rigs: Rig[]): Promise<void> {
  return compare(
    "time of a saga, from 100,000 stored runs over 10,000",
    rigs,
    async ({ bus, scale }) => {
      await openSaga(bus, threeSteps(0)).work({ concurrency: IN_FLIGHT });
      await runSagas(bus, 0, { lanes: IN_FLIGHT, count: scale * 10_000 });
      return () => timeOf(() => runSagas(bus, 0, { lanes: IN_FLIGHT, count: 1000 }));
    },
  );
}

async function manyQueues(rigs: Rig[]): Promise<void> {
  const handled = new Tally();
  for (const { bus, scale } of rigs) {
    for (let n = 0; n < scale * 10; n++)
      await bus.queue(`q${n}`).work(() => handled.add(), { concurrency: IN_FLIGHT });
  }
  for (const spread of [false, true]) {
    await compare(
      `time of a task, with 100 queues over 10, ${spread ? "all" : "ten"} of them busy`,
      rigs,
      ({ bus, scale }) => {
        const busy = spread ? scale * 10 : 10;
        const load = () =>
          drive({ lanes: IN_FLIGHT, count: TURN }, (data) =>
            bus.queue(`q${data.n % busy}`).push(data),
          );
        return Promise.resolve(() =>
          timeOf(() => Promise.all([handled.reach(handled.count + TURN), load()])),
        );
      },
    );
  }
}

async function moreWorkers({ bus, url }: Rig): Promise<void> {
  const workers = [];
  const rates = [];
  for (const count of [1, 4]) {
    while (workers.length < count) workers.push(await startWorker(url, "sagas"));
    await runSagas(bus, 20, { lanes: IN_FLIGHT, length: 2000 });
    const done = 600 * count;
    rates.push(
      (done * 1000) / (await timeOf(() => runSagas(bus, 20, { lanes: IN_FLIGHT, count: done }))),
    );
  }
  await Promise.all(workers.map(({ stop }) => stop()));
  const [one = NaN, four = NaN] = rates;
  console.log(
    `  sagas a second on four workers over one: ${(four / one).toFixed(2)} (${four.toFixed(0)} and ${one.toFixed(0)})`,
  );
}

const kinds = z.array(z.enum(["NATS", "Redis"])).parse(process.argv.slice(2));
for (const kind of kinds.length > 0 ? kinds : (["NATS", "Redis"] as const)) {
  console.log(kind);
  await using first = await servers[kind]();
  await using second = await servers[kind]();
  await using small = await connect(first.url);
  await using large = await connect(second.url);
  const rigs = [
    { bus: small, url: first.url, scale: 1 },
    { bus: large, url: second.url, scale: 10 },
  ] as const;
  console.log(`  an idle worker: ${(await figureOf(first.url, "idle")).toFixed(2)}% of a core`);
  await moreWorkers(rigs[0]);
  for (const measure of [backlog, storedRuns, manyQueues]) await measure([...rigs]);
}
