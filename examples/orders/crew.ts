/** Starts the worker processes, and kills one of them at the worst moment. */
import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { answer, type Call } from "./remote-services.js";
import type { Services } from "./services.js";

export const WORKERS = 3;

export interface CrewOptions {
  readonly url: string;
  readonly gzip: boolean;
  readonly services: Services;
  /** The first charge after this many calls takes effect, and its worker dies without hearing so. */
  readonly killAfter: number;
  readonly log: (line: string) => void;
}

export interface Crew extends AsyncDisposable {
  /** Aborts if a worker ends that was not meant to. */
  readonly failed: AbortSignal;
}

export async function startCrew(options: CrewOptions): Promise<Crew> {
  const { url, gzip, services, killAfter, log } = options;
  const failure = new AbortController();
  let calls = 0;
  let victim: ChildProcess | undefined;

  async function serve(worker: ChildProcess, name: string, call: Call): Promise<void> {
    const reply = await answer(services, call);
    if (++calls >= killAfter && !victim && call.method === "charge" && !reply.error) {
      victim = worker;
      worker.kill("SIGKILL");
      log(`Killed ${name} with SIGKILL, between charging a card and hearing the answer.`);
    }
    // An answer that cannot be sent has nobody left to hear it.
    if (worker !== victim) worker.send(reply, () => undefined);
  }

  const workers = Array.from({ length: WORKERS }, (_, index) => {
    const worker = fork(new URL("worker.ts", import.meta.url), [url, String(gzip)], {
      serialization: "advanced",
    });
    const name = `worker ${index + 1}`;
    const ready = once(worker, "message", { signal: failure.signal });
    worker.on("message", (call: Call | "ready") => {
      if (call !== "ready") void serve(worker, name, call);
    });
    const exited = once(worker, "exit").then(([code, signal]) => {
      if (worker !== victim) failure.abort(new Error(`The ${name} ended with ${signal ?? code}.`));
    });
    return { worker, ready, exited };
  });

  async function stop(): Promise<void> {
    for (const { worker } of workers) worker.kill("SIGTERM");
    await Promise.all(workers.map(({ exited }) => exited));
  }

  await Promise.all(workers.map(({ ready }) => ready)).catch(async () => {
    await stop();
    throw failure.signal.reason;
  });
  return { failed: failure.signal, [Symbol.asyncDispose]: stop };
}
