/**
 * Longship beside its peers. Each trial has a new process and a new server. Those that no ratio
 * depends on sit out every second round.
 *
 *   npm run bench [-- --rounds 5 --work push,sagas --only Redis --chart docs/performance.svg]
 */
import { execFile } from "node:child_process";
import { writeFile } from "node:fs/promises";
import { cpus, loadavg } from "node:os";
import { parseArgs, promisify } from "node:util";
import { z } from "zod";
import { bundle } from "../bundle.js";
import { servers } from "../servers.js";
import { chart } from "./chart.js";
import type { Measured } from "./meter.js";
import { figure, figureTable, ratioTable, type Result } from "./report.js";
import { type Entrant, type Row, rows, type Server } from "./rows.js";

const text = { type: "string" } as const;
const options = z
  .object({
    rounds: z.coerce.number().int().min(1).default(5),
    work: z
      .string()
      .transform((list) => list.split(","))
      .pipe(z.array(z.enum(rows.map(({ work }) => work))))
      .optional(),
    /** A pattern for the entrants' names. */
    only: z.string().default(""),
    chart: z.string().optional(),
    /** A folder for CPU profiles. */
    profile: z.string().optional(),
  })
  .parse(
    parseArgs({ options: { rounds: text, work: text, only: text, chart: text, profile: text } })
      .values,
  );

const script = await bundle("compare/trial");
const flags = options.profile ? ["--cpu-prof", `--cpu-prof-dir=${options.profile}`] : [];

async function trial({ work }: Row, entrant: Entrant): Promise<Measured> {
  const [name, kind] = entrant.split(" on ") as [string, Server];
  await using server = await servers[kind]();
  const args = [...flags, script, work, name, server.url];
  const { stdout } = await promisify(execFile)(process.execPath, args, { timeout: 300_000 });
  return JSON.parse(stdout.slice(stdout.lastIndexOf("\n"))) as Measured;
}

async function compare(row: Row): Promise<Result> {
  const all = new Set([...row.targets.flatMap(([ours, other]) => [ours, other]), ...row.others]);
  const entrants = [...all].filter((entrant) => RegExp(options.only).test(entrant));
  const rounds = new Map(entrants.map((entrant) => [entrant, [] as Measured[]]));
  for (let round = 1; round <= options.rounds; round++) {
    for (const entrant of round % 2 === 1 ? entrants : entrants.toReversed()) {
      if (round % 2 === 0 && row.others.includes(entrant)) continue;
      const measured = await trial(row, entrant);
      rounds.get(entrant)?.push(measured);
      console.error(
        `${row.work}, round ${round}, ${entrant}: ${row.by} ${figure(measured[row.by] ?? NaN)}`,
      );
    }
  }
  return { row, rounds };
}

console.log(
  `Node ${process.version} on ${cpus().length} cores of ${cpus()[0]?.model}, at load ${loadavg()[0]?.toFixed(1)}\n`,
);
const results: Result[] = [];
for (const row of rows)
  if (options.work?.includes(row.work) ?? true) results.push(await compare(row));
console.log([ratioTable(results), ...results.map(figureTable)].join("\n\n"));
if (options.chart) {
  await writeFile(
    options.chart,
    chart(results.filter(({ row }) => ["process", "push", "sagas"].includes(row.work))),
  );
}
