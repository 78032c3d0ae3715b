/**
 * This clone's rates beside those of another clone, such as one of the last release. The other needs
 * its own `npm ci`, and `npm ci --prefix bench`.
 *
 *   npm run example bench/against.ts -- ../released [--rounds 7 --work push,process,sagas --on NATS,Redis]
 */
import { execFile } from "node:child_process";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { parseArgs, promisify } from "node:util";
import { bundle } from "@longship/servers";
import { z } from "zod";
import type { Measured } from "./compare/meter.js";
import { median } from "./measures.js";
import { servers } from "./servers.js";

const text = { type: "string" } as const;
const list = z.string().transform((items) => items.split(","));
const { values, positionals } = parseArgs({
  options: { rounds: text, work: text, on: text, contender: text },
  allowPositionals: true,
});
const options = z
  .object({
    other: z.string("give the folder of the other clone"),
    rounds: z.coerce.number().int().min(1).default(7),
    work: list.default(["push", "process", "sagas"]),
    on: list
      .pipe(z.array(z.enum(["NATS", "Redis", "RabbitMQ", "memory"])))
      .default(["NATS", "Redis"]),
    contender: z.string().default("Longship"),
  })
  .parse({ ...values, other: positionals[0] });

const trialOf = (bench: URL) => bundle(new URL("compare/trial.ts", bench), { onlyOurs: true });
const ours = await trialOf(new URL(".", import.meta.url));
const theirs = await trialOf(pathToFileURL(`${resolve(options.other, "bench")}/`));

async function rateOf(script: string, work: string, on: keyof typeof servers): Promise<number> {
  await using server = await servers[on]();
  const args = [script, work, options.contender, server.url];
  const { stdout } = await promisify(execFile)(process.execPath, args, { timeout: 300_000 });
  return (JSON.parse(stdout.slice(stdout.lastIndexOf("\n"))) as Measured).rate;
}

for (const work of options.work) {
  for (const on of options.on) {
    const ratios = [];
    for (let round = 0; round < options.rounds; round++) {
      const rates = new Map<string, number>();
      for (const script of round % 2 === 0 ? [ours, theirs] : [theirs, ours]) {
        rates.set(script, await rateOf(script, work, on));
      }
      ratios.push((rates.get(ours) ?? NaN) / (rates.get(theirs) ?? NaN));
    }
    const [middle, least, most] = [median(ratios), Math.min(...ratios), Math.max(...ratios)].map(
      (ratio) => ratio.toFixed(2),
    );
    console.log(`${work} on ${on}: ${middle} of the other's rate (${least} to ${most})`);
  }
}
