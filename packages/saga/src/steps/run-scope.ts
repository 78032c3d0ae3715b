import { backoffOption, decodePayload, encodePayload, quote } from "@longship/bus-core/internal";
import { v5 as uuidOf } from "uuid";
import type { SagaSettings } from "../definition.js";
import type { Entry } from "../journal/entries.js";
import type { Journal } from "../journal/journal.js";
import type { RetrySettings } from "./options.js";

const DEFAULT_BACKOFF = backoffOption.parse(undefined);
const DEFAULT_ATTEMPTS = 3;

/** What a step knows of the run that it is in. */
export interface RunScope {
  readonly journal: Journal;
  readonly started: Entry<"started">;
  readonly saga: SagaSettings;
  /** A new copy of a step's result, or undefined if the journal has none. */
  readonly resultOf: (name: string) => Promise<unknown>;
}

export function stepKey(started: Entry<"started">, name: string): string {
  // As JSON, even names that are not valid Unicode stay distinct.
  return uuidOf(Buffer.from(JSON.stringify(name)), started.uid);
}

export function stepLabel({ scope }: Journal, name: string): string {
  return `step ${quote(name)} of ${scope.label}`;
}

/** The step's own settings, then its saga's, then the defaults. */
export function retriesOf({ saga: { steps }, journal }: RunScope, given: RetrySettings) {
  const backoff = given.backoff ?? steps.backoff ?? DEFAULT_BACKOFF;
  const attempts = given.attempts ?? steps.attempts ?? DEFAULT_ATTEMPTS;
  return {
    attempts,
    undoAttempts: given.undoAttempts ?? steps.undoAttempts ?? attempts,
    backoff: journal.scope.runtime.jitter ? backoff : { ...backoff, jitter: 0 },
    timeout: given.timeout ?? steps.timeout,
  };
}

/** Takes a copy now, since the function may change its data before the step begins. */
export function snapshot(data: unknown, what: string): () => unknown {
  const payload = encodePayload(data, what);
  return () => decodePayload(payload);
}
