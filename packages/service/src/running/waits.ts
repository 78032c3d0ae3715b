import { TimeoutError } from "@longship/bus-core";
import { systemClock } from "@longship/bus-core/transport";

/** Calls `work`, and waits for it until `signal` aborts. Users' code may ignore a signal. */
export function unlessAborted<Result>(
  signal: AbortSignal,
  work: () => Result | PromiseLike<Result>,
): Promise<Result> {
  return new Promise((resolve, reject) => {
    // What ends at once has not failed, even if it was called late.
    const abort = () => setImmediate(reject, signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener("abort", abort);
    void (async () => work())()
      .then(resolve, reject)
      .finally(() => signal.removeEventListener("abort", abort));
  });
}

/** Runs `work` with a signal that aborts after `limit`, with a TimeoutError that names `what`. */
export async function withDeadline<Result>(
  limit: number,
  what: string,
  work: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const late = new AbortController();
  const cancel = systemClock.setTimer(limit, () =>
    late.abort(new TimeoutError(`${what} took more than ${limit} ms.`)),
  );
  try {
    return await work(late.signal);
  } finally {
    cancel();
  }
}
