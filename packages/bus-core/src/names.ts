import { createHash } from "node:crypto";
import { ValidationError } from "./errors.js";

const MAX_TEXT = 1024;
const MAX_TOKEN = 66;

/**
 * Turns any text into a token of `A-Z a-z 0-9 _ -` that no other text shares. A long token ends in
 * a hash, so whoever needs the text again stores it too. A token never holds `__` or ends in `_`.
 */
export function toToken(text: string): string {
  const token = text.replace(/[^A-Za-z0-9-]/g, escapeUnit);
  if (token.length <= MAX_TOKEN) return token;
  const hash = createHash("sha256").update(token).digest("hex").slice(0, 40);
  return `${token.slice(0, 24).replace(/_$/, "")}_h${hash}`;
}

/** The text that a token stands for, unless it ends in a hash or is not one of ours. */
export function fromToken(token: string): string | undefined {
  const text = token.replace(/_(u[\dA-F]{4}|[\dA-F]{2})/g, (_, hex: string) =>
    String.fromCharCode(parseInt(hex.replace("u", ""), 16)),
  );
  return toToken(text) === token ? text : undefined;
}

function escapeUnit(unit: string): string {
  const hex = unit.charCodeAt(0).toString(16).toUpperCase();
  return hex.length <= 2 ? `_${hex.padStart(2, "0")}` : `_u${hex.padStart(4, "0")}`;
}

/** The broker's name for a queue or space: `LS_<namespace>__<kind>__<name>`. */
export function durableName(namespace: string, kind: string, ...names: string[]): string {
  return `${namespacePrefix(namespace)}${[kind, ...names.map(toToken)].join("__")}`;
}

export function namespacePrefix(namespace: string): string {
  return `LS_${toToken(namespace)}__`;
}

/** Refuses what cannot be a name, id or key: anything but 1 to 1,024 characters of text. */
export function checkText(text: unknown, what: string): asserts text is string {
  if (typeof text !== "string" || text.length === 0 || text.length > MAX_TEXT) {
    const got = typeof text === "string" ? `${text.length} characters` : typeof text;
    throw new ValidationError(`${what} must be text of 1 to ${MAX_TEXT} characters; got ${got}.`);
  }
}

/** A user's text for an error message: quoted, with control characters escaped, and cut short. */
export function quote(text: string, width = 120): string {
  return JSON.stringify(text.length > width ? `${text.slice(0, width)}…` : text).replace(
    /[\u007f-\u009f]/g,
    (unit) => `\\u00${unit.charCodeAt(0).toString(16)}`,
  );
}
