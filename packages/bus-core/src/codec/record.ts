/** The shape of all that Longship stores: one line of JSON with a version, then a body of bytes. */
import type { z } from "zod";
import { FormatError } from "../errors.js";
import { describeIssues } from "../options.js";
import { asBuffer, NO_BYTES } from "./payload.js";

const VERSION = 1;
const OPENING = Buffer.from(`{"v":${VERSION},`);
const NEWLINE = 10;

export interface StoredRecord<Head> {
  readonly head: Head;
  readonly body: Uint8Array;
}

export function encodeRecord(head: object, body: Uint8Array = NO_BYTES): Uint8Array {
  // The fields go in with their opening brace on the version's last byte, which is then put right.
  const fields = JSON.stringify(head);
  const at = OPENING.length - 1;
  const length = at + (fields === "{}" ? 1 : Buffer.byteLength(fields));
  const bytes = Buffer.allocUnsafe(length + 1 + body.length);
  bytes.write(fields, at);
  bytes.set(OPENING);
  if (fields === "{}") bytes.write("}", at);
  bytes[length] = NEWLINE;
  bytes.set(body, length + 1);
  return bytes;
}

/** Throws FormatError, naming `what`, for bytes that are damaged, foreign or newer. */
export function decodeRecord<Schema extends z.ZodType>(
  bytes: Uint8Array,
  schema: Schema,
  what: string,
): StoredRecord<z.output<Schema>> {
  const end = bytes.indexOf(NEWLINE);
  const line = end < 0 ? undefined : parseLine(asBuffer(bytes).toString("utf8", 0, end));
  if (typeof line?.v !== "number") {
    throw new FormatError(`Cannot read ${what}: it is damaged, or was not written by Longship.`);
  }
  if (line.v !== VERSION) {
    throw new FormatError(
      `Cannot read ${what}: it has format version ${line.v}, and this release reads ${VERSION}. Upgrade Longship.`,
    );
  }
  const head = schema.safeParse(line);
  if (!head.success) {
    throw new FormatError(`Cannot read ${what}: ${describeIssues(head.error.issues)}`);
  }
  return { head: head.data, body: bytes.subarray(end + 1) };
}

/** What `read` gives. A record that it cannot read is reported, and gives nothing. */
export function unlessUnreadable<T>(read: () => T, report: (error: Error) => void): T | undefined {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    report(error);
    return undefined;
  }
}

function parseLine(line: string): { v?: unknown } | undefined {
  try {
    return JSON.parse(line) as { v?: unknown };
  } catch {
    return undefined;
  }
}
