/** Turns whatever a user puts into bytes, and bytes into chunks. */
import { open } from "node:fs/promises";
import { Readable } from "node:stream";
import { types } from "node:util";
import { ValidationError } from "@longship/bus-core";
import { ignore } from "../transfer.js";

const FILE_READ = 1024 * 1024;

export interface Source {
  readonly size: number | undefined;
  /** A piece is valid only until the next is asked for, since its buffer may be reused. */
  readonly pieces: Iterable<Uint8Array> | AsyncIterable<Uint8Array>;
  /** Lets go of the source, even while a read of it is pending. */
  close(): void;
}

export function toSource(given: unknown): Source {
  const whole = typeof given === "string" ? Buffer.from(given) : viewOf(given);
  if (whole) return { size: whole.length, pieces: [whole], close: ignore };
  if (given instanceof Blob) return { ...toSource(given.stream()), size: given.size };
  if (given instanceof ReadableStream) {
    if (given.locked) throw new ValidationError("Cannot put a stream that already has a reader.");
    const reader = given.getReader();
    return streamed({ next: () => reader.read() }, () => reader.cancel());
  }
  if (given instanceof Readable) {
    // An "error" event with no listener would end the process. Reading throws that error again.
    given.on("error", ignore);
    return streamed(given[Symbol.asyncIterator](), () => given.destroy());
  }
  if (typeof given === "object" && given !== null && Symbol.asyncIterator in given) {
    const iterator = (given as AsyncIterable<unknown>)[Symbol.asyncIterator]();
    return streamed(iterator, () => iterator.return?.());
  }
  throw new ValidationError(
    `An object is made from bytes, text, a Blob, a stream or an async iterable; got ${kindOf(given)}.`,
  );
}

export async function fileSource(path: string | URL): Promise<Source> {
  const file = await open(path);
  const close = () => void file.close().catch(ignore);
  // One buffer fills while the other is taken.
  async function* pieces() {
    let spare = Buffer.allocUnsafe(FILE_READ);
    for (let reading = file.read(Buffer.allocUnsafe(FILE_READ)); ;) {
      const { buffer, bytesRead } = await reading;
      if (bytesRead === 0) return;
      reading = file.read(spare);
      reading.catch(ignore);
      spare = buffer;
      yield buffer.subarray(0, bytesRead);
    }
  }
  try {
    const stats = await file.stat();
    if (stats.isDirectory())
      throw new ValidationError(`Cannot put ${String(path)}: it is a folder.`);
    return { size: stats.isFile() ? stats.size : undefined, pieces: pieces(), close };
  } catch (error) {
    close();
    throw error;
  }
}

/** Chunks of exactly `size` bytes, but for the last. Each is a copy that nothing else changes. */
export async function* toChunks(
  pieces: Source["pieces"],
  size: number,
): AsyncGenerator<Uint8Array> {
  let chunk: Buffer | undefined;
  let filled = 0;
  for await (const piece of pieces) {
    for (let at = 0; at < piece.length;) {
      const part = piece.subarray(at, at + size - filled);
      chunk ??= Buffer.allocUnsafe(size);
      chunk.set(part, filled);
      at += part.length;
      filled += part.length;
      if (filled < size) continue;
      yield chunk;
      chunk = undefined;
      filled = 0;
    }
  }
  if (chunk) yield chunk.subarray(0, filled);
}

interface Reader {
  next(): Promise<{ done?: boolean | undefined; value?: unknown }>;
}

function streamed(reader: Reader, stop: () => unknown): Source {
  let ended = false;
  async function* pieces() {
    // Text may be split inside a surrogate pair, whose halves mean nothing apart.
    let half = "";
    for (let next = await reader.next(); !next.done; next = await reader.next()) {
      if (typeof next.value === "string") {
        const text = half + next.value;
        half = /[\ud800-\udbff]/.test(text.slice(-1)) ? text.slice(-1) : "";
        yield Buffer.from(text.slice(0, text.length - half.length));
        continue;
      }
      const piece = viewOf(next.value);
      if (!piece) {
        throw new ValidationError(`A stream must give bytes or text; got ${kindOf(next.value)}.`);
      }
      if (half) yield Buffer.from(half);
      half = "";
      yield piece;
    }
    ended = true;
    if (half) yield Buffer.from(half);
  }
  const close = () => {
    if (!ended) new Promise((resolve) => resolve(stop())).catch(ignore);
  };
  return { size: undefined, pieces: pieces(), close };
}

function viewOf(given: unknown): Uint8Array | undefined {
  if (types.isAnyArrayBuffer(given)) return new Uint8Array(given);
  if (!ArrayBuffer.isView(given)) return undefined;
  return new Uint8Array(given.buffer, given.byteOffset, given.byteLength);
}

function kindOf(given: unknown): string {
  return given === null ? "null" : Array.isArray(given) ? "an array" : typeof given;
}
