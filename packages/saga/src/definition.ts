import {
  type Duration,
  type EventDefinition,
  type Schema,
  ValidationError,
} from "@longship/bus-core";
import {
  callback,
  checkHandler,
  checkText,
  codecOption,
  DAY,
  delay,
  quote,
  schemaOption,
  text,
  toDefinition,
} from "@longship/bus-core/internal";
import { durationOption, parseOptions } from "@longship/bus-core/transport";
import { z } from "zod";
import type { RetryOptions, Saga } from "./api.js";
import { retryOptions } from "./steps/options.js";

/** `Input` is what the function gets, and `Sent` what `start` takes. */
export interface SagaOptions<Input, Output, Sent = Input> {
  name: string;
  /** A run stays on the version that started it. Default 1. */
  version?: number | string | undefined;
  /** Checks what `start` is given. Default: no check. */
  input?: Schema<Sent, Input> | undefined;
  run: (saga: Saga, input: Input) => Output | Promise<Output>;
  /** For each step that does not say otherwise. */
  steps?: RetryOptions | undefined;
  /** A run that has not ended this long after its start is undone. Default: no limit. */
  deadline?: Duration | undefined;
  /** How long an aborted step is waited for before undoing begins. Default `"10s"`. */
  grace?: Duration | undefined;
  /**
   * Says whether an error that ends the function undoes the run, or parks it as `stuck`. `usual` is
   * what happens if it returns nothing. It is asked again on replays. Default: bugs park, and all else
   * undoes.
   */
  onError?: ((error: Error, usual: "undo" | "park") => "undo" | "park" | undefined) | undefined;
  /** Each such event of a topic starts a run, with its data as the input. Default: none. */
  startedBy?: Correlation<NoInfer<Sent>> | undefined;
  /** Events of topics that are passed to their runs, for `waitFor`. Default: none. */
  receives?: readonly Correlation[] | undefined;
  /**
   * Types of event that earlier code took from those topics, and that no run needs any more. Others
   * are kept for a worker that knows them. Default: none.
   */
  retiredEvents?: readonly string[] | undefined;
  retention?:
    | {
        /** How long a run is kept after its end, and its id stays in use. Default `"30d"`. */
        runs?: Duration | undefined;
        /** How long an event waits for its run to start. Default `"1d"`. */
        earlyEvents?: Duration | undefined;
      }
    | undefined;
}

/** What `defineSaga` returns. */
export interface SagaDefinition<Input = unknown, Output = unknown, Sent = Input> extends Readonly<
  SagaOptions<Input, Output, Sent>
> {
  readonly kind: "saga";
}

/** What `correlate` returns. */
export interface Correlation<Sent = unknown> {
  readonly topic: string;
  readonly event: EventDefinition<unknown, Sent>;
  readonly runId: (data: never) => string;
}

const correlation = z.object(
  {
    topic: text,
    event: z.object({ name: text, schema: schemaOption, codec: codecOption.optional() }),
    runId: callback<(data: unknown) => string>(),
  },
  "expected what correlate returns",
);

const sagaOptions = z.strictObject({
  kind: z.literal("saga"),
  name: text,
  version: z
    .union([z.number(), text.max(64)])
    .transform(String)
    .default("1"),
  input: schemaOption,
  run: callback<(saga: Saga, input: unknown) => unknown>(),
  steps: z.strictObject(retryOptions).default({}),
  deadline: durationOption(1).optional(),
  grace: durationOption(0, DAY).default(10_000),
  onError: callback<(error: Error, usual: "undo" | "park") => unknown>().optional(),
  startedBy: correlation.optional(),
  receives: z.array(correlation).max(255).default([]),
  retiredEvents: z.array(text).default([]),
  retention: z
    .strictObject({
      runs: z.union([z.literal(Infinity), durationOption(100)]).default(30 * DAY),
      earlyEvents: delay.default(DAY),
    })
    .prefault({}),
});

/** A definition that has been checked, with its defaults filled in. */
export type SagaSettings = z.output<typeof sagaOptions>;

/** Says what a saga does. `openSaga` then starts its runs, and works on them. */
export function defineSaga<Input = unknown, Output = unknown, Sent = Input>(
  options: SagaOptions<Input, Output, Sent>,
): SagaDefinition<Input, Output, Sent> {
  const definition = { ...options, kind: "saga" } as const;
  settingsOf(definition);
  return definition;
}

/** Says which run an event belongs to. `topic` is needed if the event is one type among a topic's. */
export function correlate<Data = unknown, Sent = Data>(
  event: string | EventDefinition<Data, Sent>,
  runId: (data: Data) => string,
  options?: { topic?: string | undefined },
): Correlation<Sent> {
  const definition = toDefinition("event", event);
  checkHandler(runId, "correlate");
  const given = parseOptions(z.strictObject({ topic: text.optional() }), options, "correlate");
  return { topic: given.topic ?? definition.name, event: definition, runId };
}

/** The `run` of a definition that only starts and reads runs. No worker takes such a definition. */
export function hostedElsewhere(): never {
  throw new ValidationError(
    "This saga needs its service's dependencies. Run it as a route of a service, or use its `with`.",
  );
}

const checked = new WeakMap<object, SagaSettings>();

export function settingsOf(definition: unknown): SagaSettings {
  const given = definition as Partial<SagaDefinition> | undefined;
  if (given?.kind !== "saga") {
    throw new ValidationError(
      "Expected what defineSaga returns, or an onSaga route's `definition`.",
    );
  }
  let settings = checked.get(given);
  if (!settings) {
    checkText(given.name, "A saga's name");
    settings = parseOptions(sagaOptions, given, `saga ${quote(given.name)}`);
    checked.set(given, settings);
  }
  return settings;
}
