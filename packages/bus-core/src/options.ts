import { types } from "node:util";
import ms from "ms";
import { z } from "zod";
import { ValidationError } from "./errors.js";
import { quote } from "./names.js";

/** Milliseconds, or a string such as `"30s"` or `"2d"`. */
export type Duration = number | string;

/** How long to wait, or until when. A negative length, or a time that has passed, means now. */
export type Wait = Duration | Date;

/** What every call that can wait takes. */
export interface CallOptions {
  /** Ends the call early, rejecting with the signal's reason. Default: none. */
  signal?: AbortSignal | undefined;
}

export const DAY = 86_400_000;
const LONGEST_DURATION = 3660 * DAY;

const CAPITAL_M = /^-?[\d.]+ *M$/;

/** Text that some libraries read as months and others as minutes. */
export function isAmbiguous(value: unknown): value is `${number}M` {
  return typeof value === "string" && CAPITAL_M.test(value);
}

/** The Zod schema of a `Duration` within bounds. It gives whole milliseconds. */
export function durationOption(min = 0, max = LONGEST_DURATION): z.ZodType<number> {
  return z.unknown().transform((value, context) => {
    const length = lengthOf(value);
    if (length >= min && length <= max) return Math.ceil(length);
    context.addIssue(durationIssue(value, min, max));
    return z.NEVER;
  });
}

/**
 * A `Wait`, for `waitFrom`. Such values are often computed, so a negative one is a time in the past.
 * With a `min` of 1, exactly 0 is still refused, since it may be meant as "no limit".
 */
export function wait(min: 0 | 1 = 0, max = LONGEST_DURATION) {
  return z.unknown().transform((value, context): number | Date => {
    if (types.isDate(value) && !Number.isNaN(value.getTime())) return new Date(value);
    const length = lengthOf(value);
    if (length < 0 && length > -Infinity) return new Date(0);
    if (length >= min && length <= max) return Math.ceil(length);
    context.addIssue(durationIssue(value, min, max, ", or a valid Date"));
    return z.NEVER;
  });
}

/** The milliseconds from `now` to the end of a wait, and at least `min`. */
export function waitFrom(now: number, given: number | Date, min?: number): number;
export function waitFrom(now: number, given?: number | Date, min?: number): number | undefined;
export function waitFrom(now: number, given?: number | Date, min = 0): number | undefined {
  return typeof given === "object" ? Math.max(Math.ceil(given.getTime() - now), min) : given;
}

function lengthOf(value: unknown): number {
  const readable = typeof value === "string" && value !== "" && !isAmbiguous(value);
  const length: unknown = readable ? ms(value as ms.StringValue) : value;
  return typeof length === "number" ? length : NaN;
}

function durationIssue(value: unknown, min: number, max: number, more = ""): string {
  if (isAmbiguous(value)) {
    return `${quote(value)} could mean minutes or months: write "m" for minutes, or a number of days such as "30d"`;
  }
  return `expected a duration from ${ms(min)} to ${ms(max)}, as milliseconds or text such as "30s"${more}`;
}

/** A `Date`, or milliseconds since 1970, as the latter. */
export const instant = z
  .union([z.date(), z.number()], "expected a valid Date, or milliseconds since 1970")
  .transform(Number);
export const text = z.string().min(1).max(1024);
export const count = z.int().min(1);
export const signal = z.instanceof(AbortSignal).optional();
export const callOptions = z.strictObject({ signal });

/** `Infinity` is stored as 0, which the ports take for no limit. */
const unlimited = z.literal(Infinity).transform(() => 0);
export const limit = z.union([unlimited, count], {
  error: "expected a whole number from 1, or Infinity",
});
export const retentionTime = z.union([unlimited, durationOption(100)], {
  error: 'expected a duration of at least 100 ms, such as "7d", or Infinity',
});

export function callback<Fn>() {
  return z.custom<Fn>((value) => typeof value === "function", "expected a function");
}

/** Parses the options of the call named `what`. Throws ValidationError, naming each bad one. */
export function parseOptions<Schema extends z.ZodType>(
  schema: Schema,
  options: unknown,
  what: string,
): z.output<Schema> {
  const result = schema.safeParse(options ?? {});
  if (result.success) return result.data;
  throw new ValidationError(`Bad options for ${what}: ${describeIssues(result.error.issues)}`);
}

export function checkHandler(handler: unknown, what: string): void {
  if (typeof handler !== "function") {
    throw new ValidationError(`The handler for ${what} must be a function; got ${typeof handler}.`);
  }
}

interface Issue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

export function describeIssues(issues: readonly Issue[], root: PropertyKey[] = []): string {
  const shown = issues.slice(0, 5).map(({ path = [], message }) => {
    const keys = [...root, ...path.map((part) => (typeof part === "object" ? part.key : part))];
    return keys.length === 0 ? message : `${z.core.toDotPath(keys)}: ${message}`;
  });
  return shown.join("; ") + (issues.length > 5 ? `; and ${issues.length - 5} more` : "");
}
