import { setMaxListeners } from "node:events";
import type { Clock } from "../clock.js";

/** A controller whose signal many waits may listen to at once, without Node's leak warning. */
export function sharedAbortController(): AbortController {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  return controller;
}

/**
 * Runs `work` with a controller that aborts when a parent does, and at the latest when the work
 * ends. Unlike `AbortSignal.any`, it leaves nothing behind on a long-lived parent.
 */
export async function withAbortScope<T>(
  parents: readonly (AbortSignal | undefined)[],
  work: (scope: AbortController) => Promise<T>,
): Promise<T> {
  const scope = sharedAbortController();
  const abort = () => scope.abort(parents.find((parent) => parent?.aborted)?.reason ?? null);
  for (const parent of parents) parent?.addEventListener("abort", abort);
  if (parents.some((parent) => parent?.aborted)) abort();
  try {
    return await work(scope);
  } finally {
    for (const parent of parents) parent?.removeEventListener("abort", abort);
    abort();
  }
}

/**
 * Calls `fire` when `signal` aborts. The returned function cancels that, and lets go of `fire`: Node
 * can keep a removed listener in memory, and with it whatever the listener refers to.
 */
export function whenAborted(signal: AbortSignal, fire: (() => void) | undefined): () => void {
  const listener = () => fire?.();
  signal.addEventListener("abort", listener);
  return () => {
    fire = undefined;
    signal.removeEventListener("abort", listener);
  };
}

/** Aborts when one of the two does, and then leaves nothing behind on the other. */
export function eitherSignal(...parents: [AbortSignal, AbortSignal]): AbortSignal {
  const joint = sharedAbortController();
  const abort = () => {
    for (const parent of parents) parent.removeEventListener("abort", abort);
    joint.abort(null);
  };
  for (const parent of parents) parent.addEventListener("abort", abort);
  if (parents.some((parent) => parent.aborted)) abort();
  return joint.signal;
}

/** Waits until `work` settles, but no longer than `limit`. Never rejects. */
export function waitAtMost(clock: Clock, limit: number, work: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const cancel = clock.setTimer(limit, resolve);
    const done = () => {
      cancel();
      resolve();
    };
    work.then(done, done);
  });
}
