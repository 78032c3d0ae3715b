/** Where a download goes: a web stream or a file. */
import { open, rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import type { Runtime } from "@longship/bus-core/internal";
import { randomId } from "../layout/keys.js";
import { ignore } from "../transfer.js";
import type { Download } from "./download.js";

const FILE_WRITE = 1024 * 1024;
const WRITES_PER_SYNC = 64;

/**
 * A download as a web stream. It is registered as a pending call of the bus, so its signal, its
 * deadline and the closing of the bus each fail it even while nobody reads. `stop` is aborted if it
 * fails or is cancelled.
 */
export function toStream(
  runtime: Runtime,
  what: string,
  limits: { signal?: AbortSignal | undefined; timeout: number },
  { pieces }: Download,
  stop: AbortController,
): ReadableStream<Uint8Array> {
  let finish: () => void = ignore;
  const end = (reason: unknown) => {
    stop.abort(reason);
    finish();
    pieces.return().catch(ignore);
  };
  return new ReadableStream<Uint8Array>(
    {
      start(stream) {
        const fail = (error: unknown) => {
          stream.error(error);
          end(error);
        };
        const over = () => new Promise<void>((resolve) => (finish = resolve));
        runtime.calls.expect(what, limits, over).catch(fail);
      },
      async pull(stream) {
        try {
          const next = await pieces.next();
          if (stop.signal.aborted) return;
          if (!next.done) {
            stream.enqueue(next.value);
            return;
          }
          stream.close();
          finish();
        } catch (error) {
          end(error);
          throw error;
        }
      },
      cancel: end,
    },
    { highWaterMark: 0 },
  );
}

/**
 * Writes a temporary file, syncs it, and renames it to the target, so a crash leaves at most a
 * stray `.part` file. That file is in the target's folder, since a rename is atomic only within one
 * file system.
 */
export async function toFile({ pieces }: Download, target: string | URL, signal: AbortSignal) {
  const path = typeof target === "string" ? target : fileURLToPath(target);
  const partial = join(dirname(path), `.longship-${randomId()}.part`);
  const file = await open(partial, "wx");
  try {
    // One write runs while the next buffer fills.
    let [filling, spare] = [Buffer.allocUnsafe(FILE_WRITE), Buffer.allocUnsafe(FILE_WRITE)];
    let filled = 0;
    let writing: Promise<void> | undefined;
    let syncing: Promise<void> | undefined;
    let writes = 0;
    for await (const piece of pieces) {
      for (let at = 0; at < piece.length;) {
        const part = piece.subarray(at, at + FILE_WRITE - filled);
        filling.set(part, filled);
        at += part.length;
        filled += part.length;
        if (filled < FILE_WRITE) continue;
        await writing;
        writing = file.appendFile(filling);
        writing.catch(ignore);
        [filling, spare, filled] = [spare, filling, 0];
        // Sync in the background as the download goes on, so that the final sync is short.
        if (++writes % WRITES_PER_SYNC > 0) continue;
        await syncing;
        syncing = file.datasync();
        syncing.catch(ignore);
      }
    }
    await Promise.all([writing, syncing]);
    await file.appendFile(filling.subarray(0, filled));
    // Without this, a power cut could keep the new name and lose the bytes.
    await file.datasync();
    await file.close();
    signal.throwIfAborted();
    await rename(partial, path);
  } catch (error) {
    await file.close().catch(ignore);
    await rm(partial, { force: true });
    throw error;
  }
}
