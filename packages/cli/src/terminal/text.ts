/** Users' text, made harmless. All that the command prints passes through here. */
import { styleText } from "node:util";

/** What a terminal obeys, what reorders a line, and what cannot be encoded. */
const UNSAFE = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;
const SHORT: Record<string, string> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };

/** One line, with each unsafe character as its JSON escape. */
export function safe(text: string): string {
  return text.replace(
    UNSAFE,
    (unit) => SHORT[unit] ?? `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

export function safeLines(text: string): string {
  return text.split("\n").map(safe).join("\n");
}

export function quoted(text: string): string {
  return safe(JSON.stringify(text));
}

/** As one word of a command that a person may paste into a shell. */
export function shellWord(text: string): string {
  return /^[\w./:@=+-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

/** JSON for any value that the bus can carry, and for errors. */
export function toJson(value: unknown, indent?: number): string {
  return safeLines(JSON.stringify(value ?? null, plain, indent));
}

function plain(this: Record<string, unknown>, key: string, value: unknown): unknown {
  const original = this[key];
  if (original instanceof Uint8Array) return { base64: Buffer.from(original).toString("base64") };
  if (typeof value === "bigint") return String(value);
  if (typeof value === "number" && !Number.isFinite(value)) return String(value);
  if (value instanceof Map || value instanceof Set) return [...value];
  if (!(value instanceof Error)) return value;
  const { name, message, stack, cause } = value;
  return { name, message, ...Object.fromEntries(Object.entries(value)), stack, cause };
}

export function errorLine({ name, message, cause }: Error): string {
  const line = name === "Error" ? message : `${name}: ${message}`;
  const adds = cause instanceof Error && !message.includes(cause.message);
  return adds ? `${line} (${errorLine(cause)})` : line;
}

export type Style = "bold" | "dim" | "red" | "green" | "yellow" | "cyan";

/** Safe text, in a style if the output is a terminal that wants colours. */
export function styled(style: Style | undefined, text: string): string {
  const colours = process.stdout.isTTY && process.stdout.hasColors();
  return style && colours && text ? styleText(style, safe(text)) : safe(text);
}
