/**
 * Copies a file into a bucket and out again, with a progress bar each way. Memory stays level
 * whatever the size, and Ctrl-C leaves no part of a file behind.
 *
 *   npm run example examples/file-transfer/main.ts                  # a sample of 64 MiB
 *   npm run example examples/file-transfer/main.ts video.mp4 copy.mp4
 */
import { randomBytes } from "node:crypto";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { startDemoNats } from "@longship/servers";
import { type Bucket, createBus, openBucket } from "longship";
import { natsTransport } from "longship/nats";
import { withProgressBar } from "./progress-bar.js";

async function transfer(files: Bucket, from: string, to: string, signal: AbortSignal) {
  const name = basename(from);
  const { size, chunks, digest } = await withProgressBar("put", (onProgress) =>
    files.putFile(name, from, { onProgress, signal }),
  );
  console.log(`Stored ${name}: ${size} bytes in ${chunks} chunks, ${digest}`);

  // The file gets its name only once its digest has been checked.
  await withProgressBar("get", (onProgress) => files.getFile(name, to, { onProgress, signal }));
  console.log(`Verified and wrote ${to}`);
}

async function writeSample(path: string): Promise<string> {
  const block = randomBytes(1024 * 1024);
  await writeFile(path, Array<Buffer>(64).fill(block));
  return path;
}

const interrupted = new AbortController();
process.once("SIGINT", () => interrupted.abort(new Error("Interrupted.")));

const [from, to] = process.argv.slice(2);
const folder = await mkdtemp(join(tmpdir(), "longship-transfer-"));
try {
  await using server = await startDemoNats();
  await using bus = await createBus({ transport: natsTransport({ servers: server.url }) });
  const files = await openBucket(bus, "files");
  const source = from ?? (await writeSample(join(folder, "sample.bin")));
  await transfer(files, source, to ?? join(folder, "copy.bin"), interrupted.signal);
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 1;
} finally {
  await rm(folder, { recursive: true, force: true });
}
