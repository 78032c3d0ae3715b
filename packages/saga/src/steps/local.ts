/** The steps that run code in the worker: `step` and `publish`. */
import {
  type EventDefinition,
  PayloadTooLargeError,
  PermanentError,
  ValidationError,
} from "@longship/bus-core";
import { toDefinition } from "@longship/bus-core/internal";
import { parseOptions } from "@longship/bus-core/transport";
import type { z } from "zod";
import type { SagaEventOptions, StepContext } from "../api.js";
import { misuse } from "../engine/bugs.js";
import type { Operation } from "./operation.js";
import { publishOptions, stepOptions } from "./options.js";
import { parseStepOptions, retriesOf, type RunScope, snapshot, stepLabel } from "./run-scope.js";
import { undoAction } from "./undo.js";

export function localStep(runScope: RunScope, name: string, given: unknown): Operation {
  const options = isBare(given) ? given : parseStepOptions(runScope, name, stepOptions, given);
  const retries = retriesOf(runScope, options);
  return {
    name,
    kind: "step",
    do: { type: "local", ...retries, run: options.do },
    undo: undoAction(runScope, name, options.undo, retries),
  };
}

/**
 * Whether the step has only `do` and `undo` functions. Most do, and skipping the options' schema
 * for them matters because every replay requests every step again.
 */
function isBare(given: unknown): given is z.output<typeof stepOptions> {
  const step = given as Record<string, unknown> | null | undefined;
  if (typeof step?.do !== "function") return false;
  for (const key in step)
    if (key !== "do" && (key !== "undo" || typeof step.undo !== "function")) return false;
  return true;
}

export function publishStep(
  runScope: RunScope,
  name: string,
  event: { topic: string | EventDefinition; data: unknown; options?: SagaEventOptions<unknown> },
): Operation {
  const label = stepLabel(runScope.journal, name);
  const { type, key, headers } = parseOptions(publishOptions, event.options, label);
  const definition = toDefinition("event", event.topic);
  const topic = runScope.journal.scope.bus.topic(definition);
  const codec = type?.codec ?? definition.codec;
  const data = snapshot(runScope, name, { data: event.data, codec, what: `the event of ${label}` });
  const options = { type, key, headers: headers && Object.fromEntries(headers) };
  const run = async ({ key: id }: StepContext) => {
    try {
      await topic.publish(data(), { ...options, id });
    } catch (error) {
      if (!(error instanceof ValidationError || error instanceof PayloadTooLargeError)) throw error;
      throw misuse(new PermanentError(error.message, { cause: error }));
    }
  };
  const { backoff } = retriesOf(runScope, {});
  return {
    name,
    kind: "publish",
    do: { type: "local", attempts: Infinity, backoff, timeout: undefined, opensFirst: true, run },
  };
}
