/** Names with schemas. Wherever a name is taken, a definition is too, and data is then checked. */
import type { StandardSchemaV1 } from "@standard-schema/spec";
import { z } from "zod";
import { type Codec, codecOption } from "./codec/codec.js";
import { ValidationError } from "./errors.js";
import { checkText, quote } from "./names.js";
import { describeIssues, parseOptions } from "./options.js";

/** A zod schema, or any other Standard Schema. It takes `Sent` and gives `Received`. */
export type Schema<Sent = unknown, Received = Sent> = StandardSchemaV1<Sent, Received>;

/** For `defineEvent` and `defineMessage`. */
export interface DefinitionOptions {
  /** Default: the bus's `codec`. */
  codec?: Codec | undefined;
  /** For generated docs. Default: none. */
  description?: string | undefined;
}

/** For what has an output too. */
export interface ExchangeOptions extends DefinitionOptions {
  /** For the output. Default: `codec`. */
  outputCodec?: Codec | undefined;
}

/** `Data` is what a handler gets, `Output` what a caller gets; the others are before parsing. */
export interface TaskDefinition<
  Data = unknown,
  Output = unknown,
  Sent = Data,
  Returned = Output,
> extends Readonly<ExchangeOptions> {
  readonly kind: "task";
  readonly name: string;
  readonly input?: Schema<Sent, Data> | undefined;
  readonly output?: Schema<Returned, Output> | undefined;
}

/** What `defineEvent` returns. `Data` is what a handler gets, and `Sent` what a sender gives. */
export interface EventDefinition<
  Data = unknown,
  Sent = Data,
  Name extends string = string,
> extends Readonly<DefinitionOptions> {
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

const definitionOptions = z.strictObject({
  codec: codecOption.optional(),
  description: z.string().optional(),
});

export const oneWayOptions = definitionOptions.extend({ schema: schemaOption });

export const exchangeOptions = definitionOptions.extend({
  input: schemaOption,
  output: schemaOption,
  outputCodec: codecOption.optional(),
});

/** Names a queue, and says what its tasks take and give. With `output`, results are kept. */
export function defineTask<Data = unknown, Output = unknown, Sent = Data, Returned = Output>(
  name: string,
  options: { input?: Schema<Sent, Data>; output?: Schema<Returned, Output> } & ExchangeOptions = {},
): TaskDefinition<Data, Output, Sent, Returned> {
  checkText(name, "A task's name");
  parseOptions(exchangeOptions, options, `task ${quote(name)}`);
  return { kind: "task", name, ...options };
}

/** Names an event, and says what it carries. */
export function defineEvent<const Name extends string, Data = unknown, Sent = Data>(
  name: Name,
  schema?: Schema<Sent, Data>,
  options?: DefinitionOptions,
): EventDefinition<Data, Sent, Name> {
  checkText(name, "An event's name");
  parseOptions(oneWayOptions, { ...options, schema }, `event ${quote(name)}`);
  return { kind: "event", name, schema, ...options };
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
