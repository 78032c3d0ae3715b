/** Names with schemas. Wherever a name is taken, a definition is too, and data is then checked. */
import type { StandardSchemaV1 } from "@standard-schema/spec";
import { z } from "zod";
import { ValidationError } from "./errors.js";
import { checkText, quote } from "./names.js";
import { describeIssues, parseOptions } from "./options.js";

/** A zod schema, or any other Standard Schema. It takes `Sent` and gives `Received`. */
export type Schema<Sent = unknown, Received = Sent> = StandardSchemaV1<Sent, Received>;

/** `Data` is what a handler gets, `Output` what a caller gets; the others are before parsing. */
export interface TaskDefinition<Data = unknown, Output = unknown, Sent = Data, Returned = Output> {
  readonly kind: "task";
  readonly name: string;
  readonly input?: Schema<Sent, Data> | undefined;
  readonly output?: Schema<Returned, Output> | undefined;
}

export interface EventDefinition<Data = unknown, Sent = Data, Name extends string = string> {
  readonly kind: "event";
  readonly name: Name;
  readonly schema?: Schema<Sent, Data> | undefined;
}

export const schemaOption = z
  .custom<Schema>(
    (value) => typeof (value as Partial<Schema> | null)?.["~standard"]?.validate === "function",
    "expected a zod schema or another Standard Schema",
  )
  .optional();

/** Names a queue, and says what its tasks take and give. With `output`, results are kept. */
export function defineTask<Data = unknown, Output = unknown, Sent = Data, Returned = Output>(
  name: string,
  schemas: { input?: Schema<Sent, Data>; output?: Schema<Returned, Output> } = {},
): TaskDefinition<Data, Output, Sent, Returned> {
  checkText(name, "A task's name");
  const shape = z.strictObject({ input: schemaOption, output: schemaOption });
  parseOptions(shape, schemas, `task ${quote(name)}`);
  return { kind: "task", name, ...schemas };
}

/** Names an event, and says what it carries. */
export function defineEvent<const Name extends string, Data = unknown, Sent = Data>(
  name: Name,
  schema?: Schema<Sent, Data>,
): EventDefinition<Data, Sent, Name> {
  checkText(name, "An event's name");
  parseOptions(z.object({ schema: schemaOption }), { schema }, `event ${quote(name)}`);
  return { kind: "event", name, schema };
}

/** The definition that a name or definition stands for. */
export function toDefinition<Definition extends TaskDefinition | EventDefinition>(
  kind: Definition["kind"],
  given: string | Definition,
): Definition {
  const definition = typeof given === "string" ? ({ kind, name: given } as Definition) : given;
  if ((definition as Definition | undefined)?.kind !== kind) {
    const define = kind === "task" ? "defineTask" : "defineEvent";
    throw new ValidationError(`Expected a name, or what ${define} returns.`);
  }
  checkText(definition.name, "A name");
  return definition;
}

/** What the schema makes of a value, or ValidationError with each bad field's path. */
export async function validate(
  schema: Schema | undefined,
  value: unknown,
  what: string,
): Promise<unknown> {
  if (!schema) return value;
  const result = await schema["~standard"].validate(value);
  if (!result.issues) return result.value;
  throw new ValidationError(`Invalid ${what}: ${describeIssues(result.issues, ["data"])}`);
}
