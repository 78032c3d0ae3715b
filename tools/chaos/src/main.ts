import { appendFileSync } from "node:fs";
import { parseArgs } from "node:util";
import type { Site } from "./app.js";
import { BROKERS } from "./brokers.js";
import type { Verdict } from "./check/check.js";
import { describeAll, describeSeed } from "./report.js";
import { runTrial } from "./trial.js";

const USAGE = `npm run chaos -- --transport nats|nats-cluster|redis|rabbitmq [options]

  --seed N, --seeds A-B   Which seeds to run. Default 1.
  --tasks N               Tasks offered in each seed, with a tenth as many sagas. Default 5120.
  --seconds N             The time over which work and faults are spread. Default 12.
  --faults N              Default 10.
  --soak MINUTES          One gentle, long run that checks memory and storage too.
  --json FILE             Adds each seed's verdict to the file, as a line of JSON.`;

function refuse(problem: string): never {
  console.error(`${problem}\n\n${USAGE}`);
  process.exit(2);
}

function readArguments(): Record<string, string | undefined> {
  const names = ["transport", "seed", "seeds", "tasks", "seconds", "faults", "soak", "json"];
  const options = Object.fromEntries(names.map((name) => [name, { type: "string" } as const]));
  try {
    return parseArgs({ options }).values;
  } catch (error) {
    return refuse((error as Error).message);
  }
}

const given = readArguments();

function count(name: string, otherwise: number): number {
  const value = given[name] ?? String(otherwise);
  return /^[1-9]\d*$/.test(value) ? Number(value) : refuse(`--${name} takes a number from 1.`);
}

if (!Object.hasOwn(BROKERS, given.transport ?? "")) refuse("Name a transport.");
const broker = given.transport as Site["broker"];
const [, from, to = from] = /^(\d+)(?:-(\d+))?$/.exec(given.seeds ?? given.seed ?? "1") ?? [];
if (!(Number(from) <= Number(to))) refuse("Give a seed such as 7, or seeds such as 1-20.");
const soak = given.soak !== undefined;
const seconds = soak ? count("soak", 15) * 60 : count("seconds", 12);
const tasks = count("tasks", soak ? seconds * 40 : 5120);
const faults = count("faults", soak ? seconds / 30 : 10);

const verdicts: Verdict[] = [];
for (let seed = Number(from); seed <= Number(to); seed++) {
  const began = performance.now();
  const { verdict, folder } = await runTrial({
    broker,
    seed,
    tasks,
    faults,
    soak,
    length: seconds * 1000,
  });
  const took = Math.round((performance.now() - began) / 1000);
  console.log(`${broker} seed ${seed}, ${took} s: ${describeSeed(verdict)}`);
  if (folder) console.log(`  The ledger is in ${folder}`);
  if (given.json) appendFileSync(given.json, `${JSON.stringify({ broker, seed, ...verdict })}\n`);
  verdicts.push(verdict);
}
console.log(`In all: ${describeAll(verdicts)}`);
process.exitCode = verdicts.some(({ violations }) => violations.length > 0) ? 1 : 0;
