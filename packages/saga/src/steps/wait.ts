/** The steps that only wait: `sleep` and `waitFor`. */
import { type EventDefinition, ValidationError } from "@longship/bus-core";
import { parseOptions, quote, toDefinition, validate } from "@longship/bus-core/internal";
import type { Entry } from "../journal/entries.js";
import type { Operation } from "./operation.js";
import { sleepLength, waitOptions } from "./options.js";
import { type RunScope, stepLabel } from "./run-scope.js";

type Event = string | EventDefinition;

export function sleepStep({ journal }: RunScope, name: string, length: unknown): Operation {
  const timeout = parseOptions(sleepLength, length, stepLabel(journal, name));
  return { name, kind: "sleep", do: { type: "wait", events: [], timeout } };
}

export function waitStep(
  { journal }: RunScope,
  name: string,
  wanted: Event | readonly Event[],
  given: unknown,
): Operation {
  const label = stepLabel(journal, name);
  const { timeout } = parseOptions(waitOptions, given, label);
  const events = [wanted].flat().map((event) => toDefinition<EventDefinition>("event", event));
  if (events.length === 0) throw new ValidationError(`The ${label} has no event to wait for.`);

  async function parse(value: unknown, source: Entry): Promise<unknown> {
    const type = source.type === "event" ? source.name : "";
    const event = events.find((event) => event.name === type);
    if (!event) throw new ValidationError(`The ${label} does not wait for event ${quote(type)}.`);
    const data = await validate(event.schema, value, `event ${quote(type)} for ${label}`);
    return Array.isArray(wanted) ? { type, data } : data;
  }

  const names = events.map((event) => event.name);
  return { name, kind: "waitFor", do: { type: "wait", events: names, timeout }, parse };
}
