/** The services live in the main process, and workers call them over their IPC channel. */
import { PermanentError } from "longship";
import type { Services } from "./services.js";

export interface Call {
  readonly id: number;
  readonly method: keyof Services;
  readonly args: unknown[];
}

interface Answer {
  readonly id: number;
  readonly result?: unknown;
  readonly error?: { message: string; permanent: boolean };
}

/** In the main process: makes a worker's call. */
export async function answer(services: Services, { id, method, args }: Call): Promise<Answer> {
  try {
    const call = services[method].bind(services) as (...args: unknown[]) => Promise<unknown>;
    return { id, result: await call(...args) };
  } catch (error) {
    const { message } = error as Error;
    return { id, error: { message, permanent: error instanceof PermanentError } };
  }
}

/** In a worker process: the services of its parent. */
export function remoteServices(): Services {
  const waiting = new Map<number, (answer: Answer) => void>();
  let calls = 0;
  process.on("message", (answer: Answer) => waiting.get(answer.id)?.(answer));

  const remote =
    <Result>(method: keyof Services) =>
    async (...args: unknown[]) => {
      const id = calls++;
      const { result, error } = await new Promise<Answer>((resolve, reject) => {
        waiting.set(id, resolve);
        process.send?.({ id, method, args } satisfies Call, (failure: Error | null) => {
          if (failure) reject(failure);
        });
      }).finally(() => waiting.delete(id));
      if (error) throw new (error.permanent ? PermanentError : Error)(error.message);
      return result as Result;
    };

  return {
    reserve: remote("reserve"),
    release: remote("release"),
    charge: remote("charge"),
    refund: remote("refund"),
    ship: remote("ship"),
    recall: remote("recall"),
  };
}
