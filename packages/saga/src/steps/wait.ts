/** The steps that only wait: `sleep` and `waitFor`. */
import { type EventDefinition, ValidationError } from "@longship/bus-core";
import { quote, toDefinition } from "@longship/bus-core/internal";
import { codeChanged } from "../engine/mismatch.js";
import type { Entry } from "../journal/entries.js";
import type { Operation, ValueSpec } from "./operation.js";
import { sleepLength, waitOptions } from "./options.js";
import { parseStepOptions, type RunScope, stepLabel } from "./run-scope.js";

type Event = string | EventDefinition;

const typeOf = (source: Entry) => (source.type === "event" ? source.name : "");

export function sleepStep(runScope: RunScope, name: string, length: unknown): Operation {
  const timeout = parseStepOptions(runScope, name, sleepLength, length);
  return { name, kind: "sleep", do: { type: "wait", events: [], timeout } };
}

export function waitStep(
  runScope: RunScope,
  name: string,
  wanted: Event | readonly Event[],
  given: unknown,
): Operation {
  const label = stepLabel(runScope.journal, name);
  const { timeout } = parseStepOptions(runScope, name, waitOptions, given);
  const events = [wanted].flat().map((event) => toDefinition<EventDefinition>("event", event));
  if (events.length === 0) throw new ValidationError(`The ${label} has no event to wait for.`);

  function valueSpecOf(source: Entry): ValueSpec {
    const type = typeOf(source);
    const event = events.find((event) => event.name === type);
    if (event) return { schema: event.schema, what: `event ${quote(type)} for ${label}` };
    throw codeChanged(name, `The ${label} does not wait for event ${quote(type)}.`);
  }

  const typed = (data: unknown, source: Entry) => ({ type: typeOf(source), data });
  const wrap = Array.isArray(wanted) ? typed : undefined;
  const names = events.map((event) => event.name);
  return { name, kind: "waitFor", do: { type: "wait", events: names, timeout }, valueSpecOf, wrap };
}
