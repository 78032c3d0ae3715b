import { inspect } from "node:util";
import { toFailure } from "@longship/bus-core/internal";

/** The part of pino that a service uses. An error goes in the field `err`. */
export interface Logger {
  debug: LogMethod;
  info: LogMethod;
  warn: LogMethod;
  error: LogMethod;
  child(bindings: Record<string, unknown>): Logger;
}

interface LogMethod {
  (fields: object, message?: string): void;
  (message: string): void;
}

const ignore = () => undefined;

export const silentLogger: Logger = {
  debug: ignore,
  info: ignore,
  warn: ignore,
  error: ignore,
  child: () => silentLogger,
};

/** Writes lines of JSON to stdout as pino does, from the level `info` up. */
export function jsonLogger(bindings: object = { pid: process.pid }): Logger {
  const at = (level: number) => (first: object | string, message?: string) => {
    const fields = fieldsOf(first);
    const line = { level, time: Date.now(), ...bindings, ...fields, msg: message ?? fields.msg };
    process.stdout.write(`${toLine(line)}\n`);
  };
  return {
    debug: ignore,
    info: at(30),
    warn: at(40),
    error: at(50),
    child: (more) => jsonLogger({ ...bindings, ...more }),
  };
}

function fieldsOf(first: object | string): Record<string, unknown> {
  if (typeof first === "string") return { msg: first };
  return first instanceof Error ? { err: first, msg: first.message } : { ...first };
}

/** JSON leaves some control characters as they are, and a terminal would obey them. */
function toLine(fields: object): string {
  const members = Object.entries(fields)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => `${JSON.stringify(key)}:${toJson(value)}`);
  return `{${members.join(",")}}`.replace(
    /[\u007f-\u009f]/g,
    (unit) => `\\u00${unit.charCodeAt(0).toString(16)}`,
  );
}

/** What JSON cannot hold, such as a cycle, is logged as text, so that logging never throws. */
function toJson(value: unknown): string {
  try {
    const json = JSON.stringify(value, (_, part: unknown) => {
      if (typeof part === "bigint") return part.toString();
      if (!(part instanceof Error)) return part;
      const { name, fields = [], ...rest } = toFailure(part, 16_384);
      return { ...Object.fromEntries(fields), type: name, ...rest };
    }) as string | undefined;
    return json ?? "null";
  } catch {
    return JSON.stringify(inspect(value, { breakLength: Infinity }));
  }
}
