/** Whatever was thrown, as bounded plain data that can be stored, sent and thrown again. */
import { inspect, types } from "node:util";
import { z } from "zod";
import * as errors from "../errors.js";

export interface Failure {
  name: string;
  message: string;
  stack?: string | undefined;
  /** The error's own text, number and boolean fields, such as `code`. */
  fields?: [string, string | number | boolean][] | undefined;
  cause?: Failure | undefined;
}

const link = z.object({
  name: z.string(),
  message: z.string(),
  stack: z.string().optional(),
  fields: z.array(z.tuple([z.string(), z.union([z.string(), z.number(), z.boolean()])])).optional(),
});
const chainOf = (causes: number): z.ZodType<Failure> =>
  causes === 0 ? link : link.extend({ cause: chainOf(causes - 1).optional() });

const MAX_CAUSES = 4;

/** Further causes are left out, so that no stored chain can overflow the stack. */
export const failure = chainOf(2 * MAX_CAUSES);

const MAX_FIELDS = 16;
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
    const message =
      typeof thrown === "string" ? thrown : inspect(thrown, { breakLength: Infinity });
    return new Error(message);
  } catch {
    return new Error("A value that cannot be shown was thrown.");
  }
}

/** Cuts texts, then causes and fields, until the failure takes at most `room` bytes of JSON. */
export function toFailure(thrown: unknown, room: number, { stack = true } = {}): Failure {
  for (let width = 4096; width >= 32; width /= 2) {
    try {
      const described = describe(thrown, width, stack && width > 128, width > 64 ? MAX_CAUSES : 0);
      if (Buffer.byteLength(JSON.stringify(described)) <= room) return described;
    } catch {
      break; // A getter on the error threw.
    }
  }
  return { name: "Error", message: "An error that cannot be shown was thrown." };
}

function describe(thrown: unknown, width: number, stack: boolean, causes: number): Failure {
  const error = toError(thrown);
  const cut = (text: unknown) => String(text).slice(0, width);
  const fields = Object.entries(error as object)
    .filter(([key, value]) => !NOT_FIELDS.has(key) && isPlain(value))
    .slice(0, width > 64 ? MAX_FIELDS : 1)
    .map(([key, value]): [string, string | number | boolean] => [
      cut(key),
      typeof value === "string" ? cut(value) : (value as number | boolean),
    ]);
  const more = causes > 0 && error.cause !== undefined && error.cause !== error;
  return {
    name: cut(error.name),
    message: cut(error.message),
    stack: stack && error === thrown && error.stack !== undefined ? cut(error.stack) : undefined,
    fields: fields.length > 0 ? fields : undefined,
    cause: more ? describe(error.cause, width, stack, causes - 1) : undefined,
  };
}

function isPlain(value: unknown): boolean {
  return typeof value === "string" || typeof value === "boolean" || Number.isFinite(value);
}

const classes = new Map<string, { prototype: Error }>(
  Object.entries({ ...errors, RangeError, SyntaxError, TypeError }),
);

/**
 * An error with the same name, message, stack, fields and causes. Longship's and JavaScript's own
 * classes come back as such, and so does a subclass of PermanentError; any other is an `Error`.
 */
export function fromFailure({ name, message, stack, fields = [], cause }: Failure): Error {
  const error = new Error(message, cause && { cause: fromFailure(cause) });
  const permanent = fields.some(([key, value]) => key === "code" && value === "PERMANENT");
  const type = permanent ? errors.PermanentError : classes.get(name);
  if (type) Object.setPrototypeOf(error, type.prototype);
  Object.assign(error, Object.fromEntries(fields.filter(([key]) => !NOT_FIELDS.has(key))));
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
