/** What puts and gets share: how they end, and how bytes pass through zlib. */
import { pipeline, Readable, type Transform } from "node:stream";
import { CLOSING_STEP, type Runtime } from "@longship/bus-core/internal";
import { waitAtMost } from "@longship/bus-core/transport";

interface Limits {
  readonly signal?: AbortSignal | undefined;
  readonly timeout?: number | undefined;
}

/**
 * Runs a call of many steps, which has no overall deadline unless it is given one. If the call is
 * aborted or times out, `ended` aborts, and `work` gets a moment to clean up before this rejects.
 */
export async function longCall<T>(
  runtime: Runtime,
  what: string,
  { signal, timeout = Infinity }: Limits,
  work: (ended: AbortSignal) => Promise<T>,
): Promise<T> {
  const ended = new AbortController();
  let running: Promise<T> | undefined;
  try {
    return await runtime.calls.run(what, { signal, timeout }, () => (running = work(ended.signal)));
  } catch (error) {
    ended.abort(error);
    if (running) await waitAtMost(runtime.clock, CLOSING_STEP, running);
    throw error;
  }
}

/** Rejects when `signal` aborts. `Promise.race` would leak a reaction for each of many chunks. */
export function unlessAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = () => reject(signal.reason as unknown);
    signal.addEventListener("abort", abort);
    if (signal.aborted) abort();
    void work.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
  });
}

/**
 * Pipes through zlib. An error on either side reaches the reader, and a reader that stops ends
 * both.
 */
export function pipeThrough(source: AsyncIterable<Uint8Array>, zlib: Transform) {
  const input = Readable.from(source, { objectMode: false });
  return pipeline(input, zlib, ignore) as AsyncIterable<Uint8Array>;
}

export function ignore(): void {
  // For an outcome that reaches the caller by another way, or comes after the caller has left.
}
