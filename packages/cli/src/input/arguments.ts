/** Parsers for the values of options. */
import { InvalidArgumentError, Option } from "commander";
import { TABLE_ROWS } from "../terminal/output.js";

export function wholeNumber(least = 1, most = Number.MAX_SAFE_INTEGER) {
  return (text: string): number => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    const upTo = most < Number.MAX_SAFE_INTEGER ? ` to ${most}` : "";
    throw new InvalidArgumentError(`Expected a whole number from ${least}${upTo}.`);
  };
}

/** The library reads a bare number as milliseconds, where a person may well mean seconds. */
export function duration(text: string): string {
  if (/^\d*\.?\d+ ?[a-z]+$/i.test(text)) return text;
  throw new InvalidArgumentError("Expected a number with a unit, such as 500ms, 30s or 2d.");
}

/** For an option that is given once for each `name=value`. */
export function pairs(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, name, value = ""] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (name === undefined) throw new InvalidArgumentError("Expected name=value.");
  return { ...earlier, [name]: value };
}

export const headerOption = () =>
  new Option("-H, --header <name=value>", "a header; give it once for each").argParser(pairs);

export const limitOption = () =>
  new Option(
    "--limit <n>",
    `the most to list (default: ${TABLE_ROWS}, or all with --json)`,
  ).argParser(wholeNumber());
