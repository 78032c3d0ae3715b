/**
 * The shape of everything that Longship stores: a head, which is one line of JSON, then a body of
 * bytes. The head's field `v` is the version of that kind of record.
 */
import type { z } from "zod";
import { FormatError } from "../errors.js";
import { describeIssues } from "../options.js";
import { asBuffer, NO_BYTES } from "./payload.js";

const NEWLINE = 10;

export interface StoredRecord<Head> {
  readonly head: Head;
  readonly body: Uint8Array;
}

/** One kind of record. Each kind has its own version, so that changing one affects no other. */
export class RecordFormat<Head> {
  private readonly opening: Buffer;

  /**
   * `name` stands for it in errors, as in "a task". It writes `version`, and reads that and every
   * earlier one, so `schema` must accept them all.
   */
  constructor(
    private readonly name: string,
    private readonly version: number,
    private readonly schema: z.ZodType<Head>,
  ) {
    this.opening = Buffer.from(`{"v":${version},`);
  }

  encode(head: Head, body: Uint8Array = NO_BYTES): Uint8Array {
    // To avoid copying the JSON, it is written first, and the opening then overwrites its `{`.
    const fields = JSON.stringify(head);
    const at = this.opening.length - 1;
    const length = at + (fields === "{}" ? 1 : Buffer.byteLength(fields));
    const bytes = Buffer.allocUnsafe(length + 1 + body.length);
    bytes.write(fields, at);
    bytes.set(this.opening);
    if (fields === "{}") bytes.write("}", at);
    bytes[length] = NEWLINE;
    bytes.set(body, length + 1);
    return bytes;
  }

  /** Throws FormatError, naming `what`, for bytes that are damaged, foreign or of a newer version. */
  decode(bytes: Uint8Array, what = this.name): StoredRecord<Head> {
    const end = bytes.indexOf(NEWLINE);
    const line = readHead(bytes, end);
    if (typeof line?.v !== "number") {
      throw new FormatError(`Cannot read ${what}: it is damaged, or was not written by Longship.`);
    }
    if (!Number.isInteger(line.v) || line.v < 1 || line.v > this.version) {
      throw new FormatError(
        `Cannot read ${what}: it has format version ${line.v}, and this release reads ${this.version}. Upgrade Longship.`,
      );
    }
    // A head that keeps unknown fields would otherwise be stored again with two versions.
    line.v = undefined;
    const head = this.schema.safeParse(line);
    if (!head.success) {
      throw new FormatError(`Cannot read ${what}: ${describeIssues(head.error.issues)}`);
    }
    return { head: head.data, body: bytes.subarray(end + 1) };
  }

  /** For a record that work can go on without. One that cannot be read is reported, and is none. */
  read(entry: { body: Uint8Array } | undefined, onError: { report(error: Error): void }) {
    const decode = () => entry && this.decode(entry.body);
    return unlessUnreadable(decode, (error) => onError.report(error));
  }
}

/**
 * For a head that is read, changed and stored again. Fields that a newer release added then pass
 * through this one. The type stays exact, so that a misspelt field is still an error.
 */
export function keepingUnknownFields<Schema extends z.ZodObject>(schema: Schema): Schema {
  return schema.loose() as unknown as Schema;
}

/** Returns what `read` does. If the record cannot be read, reports that and returns undefined. */
export function unlessUnreadable<T>(read: () => T, report: (error: Error) => void): T | undefined {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    report(error);
    return undefined;
  }
}

/** The head of a record of any kind and version, unchecked. Undefined if it is not JSON. */
export function readHead(bytes: Uint8Array, end = bytes.indexOf(NEWLINE)) {
  try {
    const line = asBuffer(bytes).toString("utf8", 0, Math.max(end, 0));
    return JSON.parse(line) as Record<string, unknown> | undefined;
  } catch {
    return undefined;
  }
}
