import { checkText } from "@longship/bus-core/internal";
import { parseOptions } from "@longship/bus-core/transport";
import { z } from "zod";
import { madeBy } from "../options.js";

interface Named {
  readonly kind: "message" | "task" | "event" | "saga";
  readonly name: string;
  readonly pattern?: string;
}

export const prefixOption = z
  .string()
  .regex(
    /^[^\s\p{Cc}\p{Cs}.*>{}]+(\.[^\s\p{Cc}\p{Cs}.*>{}]+)*$/u,
    "expected tokens joined by dots, with no spaces, wildcards or braces",
  );

const prefixArguments = z.object({
  prefix: prefixOption,
  definition: madeBy<Named>("a define… function", "message", "task", "event", "saga"),
});

/** The definition as a router with this prefix listens to it. Senders use it to reach that route. */
export function withPrefix<Definition extends Named>(
  prefix: string,
  definition: Definition,
): Definition {
  parseOptions(prefixArguments, { prefix, definition }, "withPrefix");
  const name = `${prefix}.${definition.name}`;
  checkText(name, "A name with its prefix");
  const { pattern } = definition;
  return { ...definition, name, ...(pattern !== undefined && { pattern: `${prefix}.${pattern}` }) };
}

export function prefixed<Definition extends Named>(
  prefix: string | undefined,
  definition: Definition,
): Definition {
  return prefix === undefined ? definition : withPrefix(prefix, definition);
}
