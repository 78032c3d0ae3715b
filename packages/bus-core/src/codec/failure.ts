/** Whatever was thrown, as bounded plain data that can be stored, sent and thrown again. */
import { inspect, types } from "node:util";
import { z } from "zod";
import * as errors from "../errors.js";

type Plain = string | number | boolean;

export interface Failure {
  name: string;
  message: string;
  stack?: string | undefined;
  /** The error's own text, number and boolean fields, such as `code`. */
  fields?: [string, Plain][] | undefined;
  cause?: Failure | undefined;
  /** Those of an AggregateError, or of any error with such a list. */
  errors?: Failure[] | undefined;
}

const link = z.object({
  name: z.string(),
  message: z.string(),
  stack: z.string().optional(),
  fields: z.array(z.tuple([z.string(), z.union([z.string(), z.number(), z.boolean()])])).optional(),
});

function chainOf(causes: number): z.ZodType<Failure> {
  if (causes === 0) return link;
  const inner = chainOf(causes - 1);
  return link.extend({ cause: inner.optional(), errors: z.array(inner).optional() });
}

const MAX_CAUSES = 4;

/** Further causes are left out, so that no stored chain can overflow the stack. */
export const failure = chainOf(2 * MAX_CAUSES);

const MAX_FIELDS = 16;
/** Of `errors`, at all depths together. */
const MAX_LISTED = 16;
const NOT_FIELDS = new Set([
  "name",
  "message",
  "stack",
  "cause",
  ...Object.getOwnPropertyNames(Object.prototype),
]);

/** Anything can be thrown. This gives an Error for it, and never throws itself. */
export function toError(thrown: unknown): Error {
  try {
    if (types.isNativeError(thrown) || thrown instanceof Error) return thrown;
    if (Object(thrown) === thrown) return objectAsError(thrown as Record<string, unknown>);
    return new Error(typeof thrown === "string" ? thrown : inspect(thrown));
  } catch {
    return new Error("A value that cannot be shown was thrown.");
  }
}

/** Takes what it would of an Error. A nested object stays out, since it may hold a request's secrets. */
function objectAsError(thrown: Record<string, unknown>): Error {
  const { name, message, cause, errors } = thrown;
  const text = typeof message === "string" ? message : summarize(thrown);
  const error = new Error(text, cause === undefined ? undefined : { cause });
  if (typeof name === "string") error.name = name;
  const list = Array.isArray(errors) && { errors };
  return Object.assign(error, Object.fromEntries(plainFields(thrown)), list);
}

const LEFT_OUT = { [inspect.custom]: () => "…" };

function summarize(thrown: object): string {
  const entries = entriesOf(thrown).slice(0, MAX_FIELDS);
  const shown = entries.map(([key, value]) => [key, isPlain(value) ? value : LEFT_OUT] as const);
  const outline = Array.isArray(thrown) ? shown.map(([, item]) => item) : Object.fromEntries(shown);
  return inspect(outline, { breakLength: Infinity, compact: true });
}

function entriesOf(thrown: object): [string, unknown][] {
  if (Array.isArray(thrown)) return Object.entries(thrown.slice(0, MAX_FIELDS));
  return ArrayBuffer.isView(thrown) ? [] : Object.entries(thrown);
}

/** `code` comes first, so that it is the last to be cut, and also where it is inherited. */
function plainFields(thrown: object): [string, Plain][] {
  const { code } = thrown as { code?: unknown };
  const others = entriesOf(thrown).filter(([key]) => key !== "code" && !NOT_FIELDS.has(key));
  return [["code", code], ...others].filter((field): field is [string, Plain] => isPlain(field[1]));
}

/** Cuts texts, then causes and fields, until the failure takes at most `room` bytes of JSON. */
export function toFailure(thrown: unknown, room: number, { stack = true } = {}): Failure {
  for (let width = 4096; width >= 32; width /= 2) {
    try {
      const limits = { width, stack: stack && width > 128, listed: MAX_LISTED };
      const described = describe(thrown, limits, width > 64 ? MAX_CAUSES : 0);
      if (Buffer.byteLength(JSON.stringify(described)) <= room) return described;
    } catch {
      break; // A getter on the error threw.
    }
  }
  return { name: "Error", message: "An error that cannot be shown was thrown." };
}

/** `limits.listed` counts down. */
function describe(
  thrown: unknown,
  limits: { readonly width: number; readonly stack: boolean; listed: number },
  depth: number,
): Failure {
  const { width, stack } = limits;
  const error: Error & { errors?: unknown } = toError(thrown);
  const cut = (text: unknown) => String(text).slice(0, width);
  const fields = plainFields(error)
    .slice(0, width > 64 ? MAX_FIELDS : 1)
    .map(([key, value]): [string, Plain] => [
      cut(key),
      typeof value === "string" ? cut(value) : value,
    ]);
  const more = depth > 0 && error.cause !== undefined && error.cause !== thrown;
  const list: unknown[] | undefined =
    depth > 0 && Array.isArray(error.errors) ? error.errors.slice(0, limits.listed) : undefined;
  limits.listed -= list?.length ?? 0;
  return {
    name: cut(error.name),
    message: cut(error.message),
    stack: stack && error === thrown && error.stack !== undefined ? cut(error.stack) : undefined,
    fields: fields.length > 0 ? fields : undefined,
    cause: more ? describe(error.cause, limits, depth - 1) : undefined,
    errors: list && Array.from(list, (each) => describe(each, limits, depth - 1)),
  };
}

function isPlain(value: unknown): value is Plain {
  return typeof value === "string" || typeof value === "boolean" || Number.isFinite(value);
}

const classes = new Map<string, { prototype: Error }>(
  Object.entries({ ...errors, AggregateError, RangeError, ReferenceError, SyntaxError, TypeError }),
);

/**
 * An error with the same name, message, stack, fields, causes and `errors`. Longship's and JavaScript's own
 * classes come back as such, and so does a subclass of PermanentError; any other is an `Error`.
 */
export function fromFailure(failure: Failure): Error {
  const { name, message, stack, fields = [], cause } = failure;
  const error = new Error(message, cause && { cause: fromFailure(cause) });
  const permanent = fields.some(([key, value]) => key === "code" && value === "PERMANENT");
  const type = permanent ? errors.PermanentError : classes.get(name);
  if (type) Object.setPrototypeOf(error, type.prototype);
  Object.assign(error, Object.fromEntries(fields.filter(([key]) => !NOT_FIELDS.has(key))));
  if (failure.errors) Object.assign(error, { errors: failure.errors.map(fromFailure) });
  return Object.assign(error, { name, stack: stack ?? `${name}: ${message}` });
}

/** By its code, so that it holds for an error from another copy of Longship too. */
export function isPermanent(error: unknown): boolean {
  try {
    return (error as { code?: unknown } | null)?.code === "PERMANENT";
  } catch {
    return false;
  }
}
