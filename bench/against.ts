/**
 * This clone's rates over those of another clone, such as one of the last release, after its `npm ci`.
 * A shared machine's speed drifts by more than the differences that matter, so two processes stay up,
 * each with its own server, and take turns at slices of about 100 ms.
 *
 *   npm run example bench/against.ts -- ../released [--rounds 5 --work push,process,sagas --on NATS,Redis]
 */
import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { parseArgs } from "node:util";
import { bundle as bundleScript } from "@longship/servers";
import { z } from "zod";
import { bundle } from "./bundle.js";
import { median } from "./measures.js";
import { servers } from "./servers.js";

const WARM_UP = 15;
const SLICES = 40;

const text = { type: "string" } as const;
const list = z.string().transform((items) => items.split(","));
const { values, positionals } = parseArgs({
  options: { rounds: text, work: text, on: text },
  allowPositionals: true,
});
const options = z
  .object({
    other: z.string("give the folder of the other clone"),
    rounds: z.coerce.number().int().min(1).default(5),
    work: list.pipe(z.array(z.enum(["push", "process", "sagas"]))).prefault("push,process,sagas"),
    on: list.pipe(z.array(z.enum(["NATS", "Redis", "memory"]))).prefault("NATS,Redis"),
  })
  .parse({ ...values, other: positionals[0] });

const CONTENDER = "compare/contenders/longship";
const worker = await bundle("against-worker");
const ours = await bundle(CONTENDER);
const theirSource = pathToFileURL(resolve(options.other, "bench", `${CONTENDER}.ts`));
const theirs = await bundleScript(theirSource, { onlyOurs: true });

function answerOf(child: ChildProcess): Promise<number> {
  return new Promise((resolve, reject) => {
    const ended = () => reject(new Error("A contender's process has ended."));
    child.once("exit", ended).once("message", (rate) => {
      child.off("exit", ended);
      resolve(Number(rate));
    });
  });
}

async function start(contender: string, work: string, on: keyof typeof servers) {
  const server = await servers[on]();
  const child = fork(worker, [contender, work, server.url], { execArgv: [] });
  await answerOf(child);
  return {
    slice: () => (child.send("go"), answerOf(child)),
    async [Symbol.asyncDispose]() {
      if (child.kill()) await once(child, "exit");
      await server[Symbol.asyncDispose]();
    },
  };
}

/** The median ratio of one pair of processes. */
async function round(work: string, on: keyof typeof servers): Promise<number> {
  await using one = await start(ours, work, on);
  await using other = await start(theirs, work, on);
  const ratios = [];
  for (let slice = 0; slice < WARM_UP + SLICES; slice++) {
    const first = slice % 2 === 0 ? await other.slice() : undefined;
    const rate = await one.slice();
    ratios.push(rate / (first ?? (await other.slice())));
  }
  return median(ratios.slice(WARM_UP));
}

for (const work of options.work) {
  for (const on of options.on) {
    const ratios = [];
    while (ratios.length < options.rounds) ratios.push(await round(work, on));
    const [middle, least, most] = [median(ratios), Math.min(...ratios), Math.max(...ratios)].map(
      (ratio) => ratio.toFixed(2),
    );
    console.log(`${work} on ${on}: ${middle} of the other's rate (${least} to ${most})`);
  }
}
