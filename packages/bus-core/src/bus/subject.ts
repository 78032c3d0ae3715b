import { ValidationError } from "../errors.js";
import { quote } from "../names.js";

const MAX_BYTES = 255;
const SUBJECT = /^[^\s\p{Cc}\p{Cs}.*>]+(\.[^\s\p{Cc}\p{Cs}.*>]+)*$/u;

/** Refuses a subject that a broker would read as something else. */
export function checkSubject(subject: unknown, what = "subject"): asserts subject is string {
  check(subject, what, (text) => text, "no spaces, control characters, * or >");
}

/** As `checkSubject`, but a token may be `*`, and the last one may be `>`. */
export function checkPattern(pattern: unknown): asserts pattern is string {
  const withoutWildcards = (text: string) => text.replace(/(?<=^|\.)(\*(?=\.|$)|>$)/g, "x");
  check(pattern, "pattern", withoutWildcards, "no spaces; * is a whole token, and > the last");
}

function check(value: unknown, what: string, plain: (text: string) => string, rule: string): void {
  if (typeof value !== "string") {
    throw new ValidationError(`A ${what} must be text; got ${typeof value}.`);
  }
  if (Buffer.byteLength(value) > MAX_BYTES || !SUBJECT.test(plain(value))) {
    throw new ValidationError(
      `${quote(value)} is not a valid ${what}. Use tokens joined by dots, in at most ${MAX_BYTES} bytes, with ${rule}.`,
    );
  }
}

/** Whether a subject fits a pattern: `*` stands for one token, and `>` for one or more. */
export function matchesSubject(pattern: string, subject: string): boolean {
  if (pattern === subject) return true;
  const wanted = pattern.split(".");
  const tokens = subject.split(".");
  const fits =
    wanted.at(-1) === ">" ? tokens.length >= wanted.length : tokens.length === wanted.length;
  return (
    fits && wanted.every((token, at) => token === "*" || token === ">" || token === tokens[at])
  );
}

/**
 * Whether a subject carries the broker's traffic, replies or Longship's own. A pattern that opens
 * with a wildcard leaves these out, or its handler's return value would answer for the broker.
 */
export function isInternalSubject(subject: string): boolean {
  return subject.startsWith("$") || subject.startsWith("_INBOX.");
}
