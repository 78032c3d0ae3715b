/**
 * Reads the inputs, events and results that a run's function is given. A schema may generate a
 * default or read the clock, so each value is parsed once, and the journal stores the schema's
 * output for every replay.
 */
import { isDeepStrictEqual } from "node:util";
import { type Codec, PayloadTooLargeError } from "@longship/bus-core";
import { encodeParsed, type Payload, validate } from "@longship/bus-core/internal";
import type { Entry, ParsedLocation } from "../journal/entries.js";
import type { Journal } from "../journal/journal.js";
import type { ValueSpec } from "../steps/operation.js";
import { checkFitsInEntry } from "./entry-size.js";

/** Without `parsed`, the journal cannot store the value, so each replay parses it again. */
export interface ParsedValue {
  readonly value: unknown;
  readonly parsed?: ParsedLocation;
  readonly payload?: Payload;
}

/** The schema refused a value, or threw. The run's owner decides what that means. */
export class SchemaError extends Error {
  constructor(override readonly cause: unknown) {
    super("A schema rejected a value, or threw.");
  }
}

export async function readValue(journal: Journal, entry: Entry, codec?: Codec): Promise<unknown> {
  if (entry.form === undefined && entry.body.length === 0) return undefined;
  return journal.scope.runtime.codecs.decode(await load(journal, entry), codec);
}

/** The schema's stored output for `source`, or undefined if `record` does not have one. */
export function readParsed(
  journal: Journal,
  source: Entry,
  record: Entry<"done" | "claimed"> | undefined,
  codec?: Codec,
): Promise<unknown> | undefined {
  return record?.parsed && readValue(journal, record.parsed === "here" ? record : source, codec);
}

/** Runs the schema, and returns its output with what to journal for the step named `step`. */
export async function parseValue(
  journal: Journal,
  source: Entry,
  { schema, codec, what }: ValueSpec,
  step = "",
): Promise<ParsedValue> {
  const { runtime } = journal.scope;
  const sent = await load(journal, source);
  const isEmpty = sent.form === undefined && sent.body.length === 0;
  // A schema may change the copy that it is given.
  const decode = () => (isEmpty ? undefined : runtime.codecs.decode(sent, codec));
  if (!schema) return { value: decode(), parsed: "as sent" };
  const value = await validate(schema, decode(), what).catch((error: unknown) => {
    throw new SchemaError(error);
  });
  if (isDeepStrictEqual(value, decode())) return { value, parsed: "as sent" };
  const payload = encodeParsed(runtime.codecs, value, sent, codec);
  if (!payload) return { value };
  try {
    checkFitsInEntry(runtime, payload, step, what);
    return { value, parsed: "here", payload };
  } catch (error) {
    if (error instanceof PayloadTooLargeError) return { value };
    throw error;
  }
}

function load({ withRetry, scope }: Journal, entry: Entry): Payload | Promise<Payload> {
  if (entry.form?.object === undefined) return entry;
  return withRetry(() => scope.runtime.payloads.load(entry));
}
