import { createReadStream, fstatSync, ReadStream, type Stats, statSync } from "node:fs";
import { addAbortSignal } from "node:stream";
import { explain, UsageError } from "../exit.js";

/** A file, or standard input. */
export interface Source {
  readonly name: string;
  /** Undefined for a pipe, which can be read only once. */
  readonly size: number | undefined;
  read(): AsyncIterable<Buffer>;
}

/** `-` is standard input. Each reading of a file ends at the same place, even if the file grows. */
export function openSource(path: string, signal: AbortSignal): Source {
  const name = path === "-" ? "standard input" : path;
  const unreadable = (why: string) => new UsageError(`Cannot read ${name}: ${why}.`);
  let stats: Stats;
  try {
    stats = path === "-" ? fstatSync(0) : statSync(path);
  } catch (error) {
    const missing = (error as NodeJS.ErrnoException).code === "ENOENT";
    throw unreadable(missing ? "there is no such file" : explain(error));
  }
  if (stats.isDirectory()) throw unreadable("it is a folder");
  const size = stats.isFile() && stats.size > 0 ? stats.size : undefined;
  let length: number | undefined;

  function open() {
    if (size === undefined) return path === "-" ? process.stdin : createReadStream(path);
    if (path !== "-") return createReadStream(path, { end: size - 1 });
    // A shell may have read the start of a redirected file. The first reading shows how much.
    const start = Math.max(size - (length ?? 0), 0);
    const range = length ? { start, end: start + length - 1 } : {};
    return createReadStream("", { fd: 0, autoClose: false, ...range });
  }

  async function* read(): AsyncGenerator<Buffer> {
    const stream = open();
    try {
      yield* addAbortSignal(signal, stream) as AsyncIterable<Buffer>;
    } catch (error) {
      signal.throwIfAborted();
      throw unreadable(explain(error));
    }
    if (stream instanceof ReadStream) length = stream.bytesRead;
  }
  return { name, size, read };
}
