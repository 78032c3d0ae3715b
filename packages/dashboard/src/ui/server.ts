/** Calls to the server, and the hook that keeps an answer fresh. */
import { useEffect, useState } from "preact/hooks";
import type { Acts, Problem, Reads } from "../protocol.js";

export class Failure extends Error implements Problem {
  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}

export interface Reading<Answer> {
  /** The latest answer. It stays through a failure, unless what it was about has gone. */
  data?: Answer;
  failure?: Failure;
}

const PATIENCE = 60_000;
/** How often a page in the background asks, so that its charts go on. */
const HIDDEN_EVERY = 15_000;
const watchers = new Set<() => void>();
/** So that going back shows something at once. */
const remembered = new Map<string, unknown>();

export function queryOf(fields: object): string {
  const given = Object.entries(fields).filter(([, value]) => value !== undefined && value !== "");
  return given.length > 0 ? `?${new URLSearchParams(given).toString()}` : "";
}

async function send(query: string, init?: RequestInit): Promise<unknown> {
  const response = await fetch(query, { ...init, signal: AbortSignal.timeout(PATIENCE) }).catch(
    () => {
      throw new Failure("OFFLINE", "The dashboard's server does not answer.");
    },
  );
  const body: unknown = await response.json().catch(() => undefined);
  if (response.ok && body !== undefined) return body;
  const { code = "HTTP", message } = (body ?? {}) as Partial<Problem>;
  throw new Failure(
    code,
    message ??
      `The server answered ${response.status}, with no data. You may need to reload and sign in.`,
  );
}

export function post(name: string, given: object): Promise<unknown> {
  const headers = { "content-type": "application/json" };
  return send(`?act=${name}`, { method: "POST", headers, body: JSON.stringify(given) });
}

export function act<Name extends keyof Acts>(name: Name, given: Acts[Name]["given"]) {
  return post(name, given) as Promise<Acts[Name]["answer"]>;
}

/** Has everything on the page ask again now. */
export function refresh(): void {
  remembered.clear();
  for (const watcher of watchers) watcher();
}

/** Asks, and again `every` so many ms after each answer. A slow answer is asked for less often. */
export function useRead<Name extends keyof Reads>(
  name: Name,
  given: Reads[Name]["given"],
  every = 2000,
): Reading<Reads[Name]["answer"]> {
  const query = queryOf({ read: name, ...given });
  const [state, setState] = useState<Reading<unknown> & { query?: string }>({});

  useEffect(() => {
    let timer: number | undefined;
    let latest = 0;
    let data = remembered.get(query);
    async function ask(): Promise<void> {
      clearTimeout(timer);
      const [mine, asked] = [++latest, performance.now()];
      const outcome = await send(query).then(
        (answer) => ({ answer, failure: undefined }),
        (failure: unknown) => ({ answer: data, failure: failure as Failure }),
      );
      if (mine !== latest) return;
      const { failure } = outcome;
      data = failure?.code === "NOT_FOUND" ? undefined : outcome.answer;
      if (remembered.size > 50) remembered.clear();
      remembered.set(query, data);
      setState({ query, data, failure });
      const slow = Math.min((performance.now() - asked) * 4, HIDDEN_EVERY);
      const pause = Math.max(failure ? 2000 : every, slow, document.hidden ? HIDDEN_EVERY : 0);
      if (pause < Infinity) timer = setTimeout(again, pause);
    }
    const again = () => void ask();
    const onShown = () => !document.hidden && every < Infinity && again();
    watchers.add(again);
    document.addEventListener("visibilitychange", onShown);
    again();
    return () => {
      latest++;
      clearTimeout(timer);
      watchers.delete(again);
      document.removeEventListener("visibilitychange", onShown);
    };
  }, [query, every]);

  const reading = state.query === query ? state : { data: remembered.get(query) };
  return reading as Reading<Reads[Name]["answer"]>;
}
