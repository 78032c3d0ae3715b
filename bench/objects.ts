/**
 * A file goes into a bucket and out again, through Longship and through the `nats` client's store.
 *
 *   node --import tsx --conditions @longship/source bench/objects.ts [--mib 1024] [--rounds 5]
 */
import { execFile } from "node:child_process";
import { createHash, randomFillSync } from "node:crypto";
import { mkdtemp, open, rm } from "node:fs/promises";
import { cpus, loadavg, tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs, promisify } from "node:util";
import { NATS_VERSIONS, startNats } from "@longship/servers";
import { z } from "zod";
import { bundle } from "./bundle.js";
import type { Measured, Transfer } from "./objects-transfer.js";

const MIB = 1024 * 1024;
const TARGET = { ratio: 2, peakMiB: 150 };
const run = promisify(execFile);

const text = { type: "string" } as const;
const { mib, rounds, server } = z
  .object({
    mib: z.coerce.number().int().min(1).default(1024),
    rounds: z.coerce.number().int().min(1).default(5),
    server: z.enum(NATS_VERSIONS).default("2.14"),
  })
  .parse(parseArgs({ options: { mib: text, rounds: text, server: text } }).values);

type Trip = Record<Transfer["direction"], Measured>;
type Round = Record<Transfer["client"], Trip>;

/** A TypeScript loader would count towards the memory of the process that is measured. */
const script = await bundle("objects-transfer");

async function writeRandomFile(path: string): Promise<void> {
  await using file = await open(path, "wx");
  const block = Buffer.alloc(MIB);
  for (let written = 0; written < mib; written++) await file.appendFile(randomFillSync(block));
  await file.datasync();
}

/** It reuses one buffer: on Linux, a child's peak memory starts from its parent's. */
async function digestOf(path: string): Promise<string> {
  await using file = await open(path);
  const [hash, block] = [createHash("sha256"), Buffer.alloc(MIB)];
  for (;;) {
    const { bytesRead } = await file.read(block);
    if (bytesRead === 0) return hash.digest("hex");
    hash.update(block.subarray(0, bytesRead));
  }
}

async function roundTrip(client: Transfer["client"], source: string): Promise<Trip> {
  await using nats = await startNats({ version: server });
  const measure = async (direction: Transfer["direction"], path: string) => {
    const transfer: Transfer = { client, direction, path, servers: nats.url, bucket: "bench" };
    const { stdout } = await run(process.execPath, [script, JSON.stringify(transfer)]);
    return JSON.parse(stdout) as Measured;
  };
  const copy = `${source}.copy`;
  const trip = { put: await measure("put", source), get: await measure("get", copy) };
  if ((await digestOf(copy)) !== (await digestOf(source))) {
    throw new Error(`The file that came back through ${client} differs.`);
  }
  await rm(copy);
  return trip;
}

function spread(values: number[], digits = 0): string {
  const sorted = values.toSorted((a, b) => a - b).map((value) => value.toFixed(digits));
  return `${sorted[(sorted.length - 1) >> 1] ?? ""} (${sorted[0] ?? ""}–${sorted.at(-1) ?? ""})`;
}

function report(results: Round[]): void {
  for (const direction of ["put", "get"] as const) {
    console.log(`\n${direction}: median (least–most)`);
    const rows = (["longship", "nats"] as const).map((client) => {
      const all = results.map((round) => round[client][direction]);
      const column = (pick: (measured: Measured) => number, digits?: number) =>
        spread(all.map(pick), digits);
      const row = {
        "MiB/s": column(({ seconds }) => mib / seconds),
        "client CPU, s": column(({ cpuSeconds }) => cpuSeconds, 1),
        "peak RSS, MiB": column(({ peakBytes }) => peakBytes / MIB),
      };
      return [client, row] as const;
    });
    console.table(Object.fromEntries(rows));
    const ratios = results.map((it) => it.nats[direction].seconds / it.longship[direction].seconds);
    const fast = ratios.filter((ratio) => ratio >= TARGET.ratio).length;
    const small = results.filter((it) => it.longship[direction].peakBytes < TARGET.peakMiB * MIB);
    console.log(`Speed ratio within a round: ${spread(ratios, 2)}`);
    console.log(
      `Of ${rounds} rounds, ${fast} at ${TARGET.ratio}x or more, and ${small.length} under ${TARGET.peakMiB} MiB.`,
    );
  }
}

const folder = await mkdtemp(join(tmpdir(), "longship-bench-"));
try {
  const machine = `${cpus().length} × ${cpus()[0]?.model ?? "CPU"}`;
  console.log(`${mib} MiB, NATS ${server}, Node ${process.version}, ${machine}`);
  const source = join(folder, "file");
  await writeRandomFile(source);
  const results: Round[] = [];
  for (let index = 0; index < rounds; index++) {
    // Taking turns to go first evens out what one leaves in the page cache for the other.
    const first = index % 2 === 1 ? await roundTrip("nats", source) : undefined;
    const longship = await roundTrip("longship", source);
    const nats = first ?? (await roundTrip("nats", source));
    results.push({ longship, nats });
    const speeds = ({ put, get }: Trip) =>
      `${(mib / put.seconds).toFixed(0)} in, ${(mib / get.seconds).toFixed(0)} out`;
    const load = loadavg()[0]?.toFixed(1) ?? "";
    console.log(`MiB/s: longship ${speeds(longship)}; nats ${speeds(nats)}; load ${load}`);
  }
  report(results);
} finally {
  await rm(folder, { recursive: true, force: true });
}
