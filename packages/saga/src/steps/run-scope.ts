import { type Codec, PayloadTooLargeError } from "@longship/bus-core";
import {
  backoffOption,
  decodePayload,
  encodePayload,
  isAmbiguous,
  type Payload,
  quote,
} from "@longship/bus-core/internal";
import { parseOptions } from "@longship/bus-core/transport";
import { v5 as uuidOf } from "uuid";
import type { z } from "zod";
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

/** The step's idempotency key: the same for every attempt, on every worker. */
export function stepKey(started: Entry<"started">, name: string): string {
  // As JSON, even names that are not valid Unicode stay distinct.
  return uuidOf(Buffer.from(JSON.stringify(name)), started.uid);
}

export function stepLabel({ scope }: Journal, name: string): string {
  return `step ${quote(name)} of ${scope.label}`;
}

/**
 * As `parseOptions`, which rejects an ambiguous duration such as "1M". A step that is already in
 * the journal may have been accepted with one, as minutes, and must still replay.
 */
export function parseStepOptions<Schema extends z.ZodType>(
  { journal }: RunScope,
  name: string,
  schema: Schema,
  given: unknown,
): z.output<Schema> {
  const options = journal.state.steps.has(name) ? inMinutes(given) : given;
  return parseOptions(schema, options, stepLabel(journal, name));
}

function inMinutes(given: unknown): unknown {
  if (isAmbiguous(given)) return given.toLowerCase();
  if (typeof given !== "object" || given === null) return given;
  const fields = given as Record<string, unknown>;
  const changes = ["timeout", "backoff", "initial", "max"]
    .map((key) => [key, inMinutes(fields[key])] as const)
    .filter(([key, value]) => !Object.is(value, fields[key]));
  return changes.length === 0 ? given : { ...given, ...Object.fromEntries(changes) };
}

/** How long a step that was aborted is waited for. */
export function graceFor({ grace }: SagaSettings, timeout: number | Date | undefined): number {
  return typeof timeout === "number" ? Math.min(grace, timeout) : grace;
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
    // A `Date` timeout does not apply to the undo, which may begin after it.
    undoTimeout: typeof given.timeout === "number" ? given.timeout : steps.timeout,
  };
}

/**
 * Copies a step's data now, since the function may change it before the step begins. The copy is
 * JSON, whatever `codec` will send it. Data far past the size limit is refused before it is copied.
 */
export function snapshot(
  { journal }: RunScope,
  name: string,
  { data, codec, what }: { data: unknown; codec: Codec | undefined; what: string },
): () => unknown {
  const { codecs } = journal.scope.runtime;
  let payload: Payload;
  try {
    payload = codecs.encodeJson(data, what);
  } catch (error) {
    if (!(error instanceof PayloadTooLargeError)) throw error;
    // Too large as JSON, it may still fit in its own codec, such as gzip. If not, this throws. A step
    // that is in the journal is never refused here, because it must replay as it was recorded.
    if (!journal.state.steps.has(name)) codecs.encode(data, what, codec);
    payload = encodePayload(data, what);
  }
  return () => decodePayload(payload);
}
