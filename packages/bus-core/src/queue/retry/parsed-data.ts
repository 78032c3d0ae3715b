/**
 * Gives every attempt at a task the same data. A schema may generate a default or look at the clock,
 * so once a handler has had the schema's output, the schema is not run again.
 *
 * An output that differs from what was sent is stored in the task's notes. That costs a write, so it
 * is put off until the task is put back, unless the schema might give another output after a crash.
 */
import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { encodeParsed } from "../../codec/parsed.js";
import { asBuffer, encodePayload, type Payload, payloadForm } from "../../codec/payload.js";
import { RecordFormat } from "../../codec/record.js";
import { type Schema, validate } from "../../definitions.js";
import { PayloadTooLargeError } from "../../errors.js";
import { quote } from "../../names.js";
import type { TaskHead } from "../record.js";
import type { QueueScope } from "../scope.js";
import type { TaskNotes } from "./task-notes.js";

/** A default is a constant once it has stayed the same for this long. One from the clock has not. */
const CONSTANT_AFTER = 2000;
const MOST_DEFAULTS = 256;
const LONGEST_DEFAULT = 1024;

const parsedFormat = new RecordFormat(
  "a task's parsed data",
  1,
  z.object({ form: payloadForm.optional() }),
);

/** Where a later attempt finds the data. A payload is data that is not yet in the notes. */
export type Parsed = TaskHead["parsed"] | Payload;

export class ParsedData {
  /** When each value that the schema added to some task was first seen. */
  private readonly defaults = new Map<string, number>();

  constructor(
    private readonly scope: QueueScope,
    private readonly notes: TaskNotes,
  ) {}

  /** `decoded` is the data that was `sent`, which the schema may change in place. */
  async parse(
    head: TaskHead,
    { schema, sent, decoded }: { schema: Schema; sent: Payload; decoded: unknown },
    redelivered: boolean,
  ): Promise<{ data: unknown; parsed: Parsed }> {
    const { runtime, schemas, label } = this.scope;
    if (head.parsed === "as sent") return { data: decoded, parsed: "as sent" };
    const noted = (head.parsed === "noted" || redelivered) && (await this.read(head));
    if (noted) return noted;

    const what = `task ${quote(head.id)} of ${label}`;
    const data = await validate(schema, decoded, what);
    const original = runtime.codecs.decode(sent, schemas.codec?.(head.type));
    if (isDeepStrictEqual(data, original)) return { data, parsed: "as sent" };
    const payload = encodeParsed(runtime.codecs, data, sent, schemas.codec?.(head.type));
    if (!payload) return { data, parsed: undefined };
    const repeatable =
      this.areConstants(additionsTo(original, data)) &&
      isDeepStrictEqual(data, await validate(schema, original, what).catch(() => undefined));
    if (repeatable) return { data, parsed: payload };
    const saved = await this.write(head, payload);
    // Another holder of the task may have been first.
    const theirs = saved === "conflict" && (await this.read(head));
    return theirs || { data, parsed: saved === "noted" ? saved : payload };
  }

  /** Gives `parsed` for the head of a task that is being put back. */
  async save(head: TaskHead, parsed: Parsed): Promise<TaskHead["parsed"]> {
    if (typeof parsed !== "object") return parsed;
    return (await this.write(head, parsed)) && "noted";
  }

  /** Removes the object that holds large parsed data, if there is one. */
  async release(head: TaskHead): Promise<void> {
    const { payloads } = this.scope.runtime;
    if (payloads.offloads) await payloads.release((await this.payloadOf(head))?.form);
  }

  private async read(head: TaskHead) {
    const { runtime, schemas } = this.scope;
    const payload = await this.payloadOf(head);
    if (!payload) return undefined;
    const data = await runtime.payloads.read(payload, schemas.codec?.(head.type));
    return { data, parsed: "noted" } as const;
  }

  private async payloadOf(head: TaskHead): Promise<Payload | undefined> {
    const record = parsedFormat.read(await this.notes.read(head, "parsed"), this.scope);
    return record && { form: record.head.form, body: record.body };
  }

  /** Undefined if the broker cannot hold it. The next attempt then asks the schema again. */
  private async write(head: TaskHead, payload: Payload) {
    const { payloads } = this.scope.runtime;
    const record = await payloads
      .record(parsedFormat, {}, payload, "parsed data")
      .catch((error: unknown) => {
        if (!(error instanceof PayloadTooLargeError)) throw error;
      });
    if (!record) return undefined;
    const written = await this.notes.write(head, "parsed", record.bytes, 0);
    if (typeof written === "number") return "noted";
    await payloads.release(record.form);
    return written === "conflict" ? written : undefined;
  }

  private areConstants(values: unknown[]): boolean {
    const now = this.scope.runtime.clock.monotonic();
    const ages = values.map((value) => {
      const text = fingerprint(value);
      if (text === undefined) return 0;
      const since = this.defaults.get(text) ?? now;
      if (since === now && this.defaults.size >= MOST_DEFAULTS) this.defaults.clear();
      this.defaults.set(text, since);
      return now - since;
    });
    return ages.every((age) => age >= CONSTANT_AFTER);
  }
}

/** The values that `parsed` has in places where `sent` has none. */
function additionsTo(sent: unknown, parsed: unknown): unknown[] {
  if (sent === undefined) return parsed === undefined ? [] : [parsed];
  if (!hasFields(sent) || !hasFields(parsed)) return [];
  return Object.keys(parsed).flatMap((key) => additionsTo(sent[key], parsed[key]));
}

function hasFields(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !ArrayBuffer.isView(value);
}

function fingerprint(value: unknown): string | undefined {
  try {
    const { body } = encodePayload(value, "a default");
    return body.length > LONGEST_DEFAULT ? undefined : asBuffer(body).toString("latin1");
  } catch {
    return undefined;
  }
}
