import type { Entry } from "../ports.js";
import type { ErrorContext } from "./events.js";
import type { Runtime } from "./runtime.js";

interface Follower {
  readonly context: ErrorContext;
  readonly signal: AbortSignal;
  /** Gets all entries at first and after each outage, with `snapshot` set, and then each new one. */
  readonly apply: (entries: Entry[], snapshot: boolean) => void;
}

/** Keeps a process up to date with some control records, until the signal aborts. */
export function follow(runtime: Runtime, selector: string, { context, signal, apply }: Follower) {
  const { control } = runtime;
  void runtime.repeat(context, signal, async () => {
    const { revision } = await control.ensure();
    const entries: Entry[] = [];
    for await (const entry of control.scan(selector)) entries.push(entry);
    if (signal.aborted) return;
    apply(entries, true);
    const after = Math.max(revision, entries.at(-1)?.revision ?? 0);
    for await (const page of control.watch(selector, { after, signal })) apply(page, false);
  });
}
