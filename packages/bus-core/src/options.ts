import ms from "ms";
import { z } from "zod";
import { ValidationError } from "./errors.js";

/** Milliseconds, or a string such as `"30s"` or `"2d"`. */
export type Duration = number | string;

/** What every call that can wait takes. */
export interface CallOptions {
  /** Ends the call early, rejecting with the signal's reason. Default: none. */
  signal?: AbortSignal | undefined;
}

export const DAY = 86_400_000;

/** A `Duration` within bounds, as whole milliseconds. */
export function duration(min = 0, max = 3660 * DAY) {
  return z.unknown().transform((value, context) => {
    const length = typeof value === "string" && value !== "" ? ms(value as ms.StringValue) : value;
    if (typeof length === "number" && length >= min && length <= max) return Math.ceil(length);
    context.addIssue(
      `expected a duration from ${ms(min)} to ${ms(max)}, as milliseconds or text such as "30s"`,
    );
    return z.NEVER;
  });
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
export const retentionTime = z.union([unlimited, duration(100)], {
  error: 'expected a duration of at least 100 ms, such as "7d", or Infinity',
});

export function callback<Fn>() {
  return z.custom<Fn>((value) => typeof value === "function", "expected a function");
}

/** Checks the options of the call named `what`, and names each bad one. */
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
