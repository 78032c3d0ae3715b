/** Typed definitions of messages and requests, whose subjects may have named parts. */
import {
  type DefinitionOptions,
  type EventDefinition,
  type ExchangeOptions,
  exchangeOptions,
  oneWayOptions,
  type Schema,
} from "../definitions.js";
import { ValidationError } from "../errors.js";
import { quote } from "../names.js";
import { parseOptions } from "../options.js";
import { parseTemplate } from "./template.js";

/** `Data` is what a handler gets, `Sent` what a sender gives, and `Part` the names of its parts. */
export interface MessageDefinition<
  Data = unknown,
  Sent = Data,
  Part extends string = string,
  Returned = unknown,
> extends Readonly<ExchangeOptions> {
  readonly kind: "message";
  /** As it was defined: `orders.{region}.placed`. */
  readonly name: string;
  /** What matches all its subjects: `orders.*.placed`. */
  readonly pattern: string;
  readonly parts: readonly Part[];
  readonly replies: boolean;
  readonly input?: Schema<Sent, Data> | undefined;
  readonly output?: Schema<Returned, unknown> | undefined;
}

/** `Output` is what the requester gets, and `Returned` what the handler gives. */
export interface RequestDefinition<
  Data = unknown,
  Output = unknown,
  Sent = Data,
  Returned = Output,
  Part extends string = string,
> extends MessageDefinition<Data, Sent, Part, Returned> {
  readonly replies: true;
  readonly output?: Schema<Returned, Output> | undefined;
}

/** The values of a subject's named parts. Each is any text but the empty one. */
export type Params<Part extends string> = Readonly<Record<Part, string>>;

export type WithParams<Options, Part extends string> = [Part] extends [never]
  ? [options?: Options]
  : string extends Part
    ? [options?: Options & { params?: Params<Part> }]
    : [options: Options & { params: Params<Part> }];

type PartsOf<Subject> = string extends Subject
  ? string
  : Subject extends `${string}{${infer Part}}${infer Rest}`
    ? Part | PartsOf<Rest>
    : never;

/** Names a subject, such as `orders.{region}.placed`, and says what its messages carry. */
export function defineMessage<const Subject extends string, Data = unknown, Sent = Data>(
  subject: Subject,
  schema?: Schema<Sent, Data>,
  options?: DefinitionOptions,
): MessageDefinition<Data, Sent, PartsOf<Subject>> {
  const { pattern, parts } = parseTemplate<PartsOf<Subject>>(subject);
  parseOptions(oneWayOptions, { ...options, schema }, `message ${quote(subject)}`);
  return {
    kind: "message",
    name: subject,
    pattern,
    parts,
    replies: false,
    input: schema,
    ...options,
  };
}

/** As `defineMessage`, for a request and its reply. Both are checked on both sides. */
export function defineRequest<
  const Subject extends string,
  Data = unknown,
  Output = unknown,
  Sent = Data,
  Returned = Output,
>(
  subject: Subject,
  options: { input?: Schema<Sent, Data>; output?: Schema<Returned, Output> } & ExchangeOptions = {},
): RequestDefinition<Data, Output, Sent, Returned, PartsOf<Subject>> {
  const { pattern, parts } = parseTemplate<PartsOf<Subject>>(subject);
  parseOptions(exchangeOptions, options, `request ${quote(subject)}`);
  return { kind: "message", name: subject, pattern, parts, replies: true, ...options };
}

const NO_PARTS: readonly string[] = [];

/** The definition that a subject, a pattern or an event's definition stands for. */
export function toContract(given: string | EventDefinition | MessageDefinition): MessageDefinition {
  const kind = typeof given === "string" ? "event" : (given as typeof given | undefined)?.kind;
  if (kind === "message") return given as MessageDefinition;
  if (kind !== "event") {
    throw new ValidationError(
      "Expected a subject, or what defineMessage, defineRequest or defineEvent returns.",
    );
  }
  const { name, schema, codec } =
    typeof given === "string" ? ({ name: given } as EventDefinition) : (given as EventDefinition);
  return {
    kind: "message",
    name,
    pattern: name,
    parts: NO_PARTS,
    replies: false,
    input: schema,
    codec,
  };
}
