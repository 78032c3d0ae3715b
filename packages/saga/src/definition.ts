import { type EventDefinition, ValidationError } from "@longship/bus-core";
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
import type { Correlation, Saga, SagaDefinition, SagaOptions } from "./api.js";
import { retryOptions } from "./steps/options.js";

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
