import { FormatError, NotFoundError, ValidationError } from "@longship/bus-core";
import {
  failure,
  fromFailure,
  listOptions,
  publicMetadata,
  RecordFormat,
  type Runtime,
  toFailure,
  unlessUnreadable,
} from "@longship/bus-core/internal";
import { parseOptions } from "@longship/bus-core/transport";
import { z } from "zod";
import type { SetAsideRow, SetAsideRows } from "./api.js";
import { decodeMessage } from "./record.js";
import type { OutboxRepository, OutboxRow } from "./repository.js";

type Call = <T>(verb: string, given: unknown, work: (end: AbortSignal) => Promise<T>) => Promise<T>;

const PAGE = 100;
const ERROR_ROOM = 4096;
const errorFormat = new RecordFormat("an outbox row's error", 1, z.object({ failure }));
const ignore = () => undefined;

export function encodeError(error: unknown): Uint8Array {
  return errorFormat.encode({ failure: toFailure(error, ERROR_ROOM) });
}

export function setAsideRows(
  runtime: Runtime,
  repository: OutboxRepository<never>,
  call: Call,
): SetAsideRows {
  return {
    async *list(given) {
      const options = parseOptions(listOptions, given, "listing rows that are set aside");
      let after = String(options.after);
      for (let left = options.limit; left > 0;) {
        const page = { after, limit: Math.min(left, PAGE) };
        const rows = await call("list", { signal: options.signal }, (signal) =>
          repository.listAside(page, signal),
        );
        if (rows.length === 0) return;
        for (const row of rows) yield show(runtime, row);
        after = rows.at(-1)?.position ?? after;
        left -= rows.length;
      }
    },

    async replay(cursor, options) {
      checkCursor(cursor);
      const replay = (signal: AbortSignal) => repository.replay(cursor, signal);
      if ((await call("replay a row of", options, replay)) === 0) throw missing(cursor);
    },

    replayAll: (options) =>
      call("replay the rows of", options, (signal) => repository.replay(undefined, signal)),

    async delete(cursor, options) {
      checkCursor(cursor);
      return call("delete a row of", options, (signal) => repository.delete(cursor, signal));
    },
  };
}

function checkCursor(cursor: unknown): void {
  if (typeof cursor === "string" && /^\d{1,15}$/.test(cursor)) return;
  throw new ValidationError("Expected the `cursor` of a row that `setAside.list` gave.");
}

function missing(cursor: string): NotFoundError {
  return new NotFoundError(`The outbox has no row ${cursor} that is set aside.`);
}

function show(runtime: Runtime, row: OutboxRow): SetAsideRow {
  const { position: cursor, addedAt, attempts, record, error: stored = new Uint8Array() } = row;
  const told = unlessUnreadable(() => errorFormat.decode(stored), ignore);
  const error = told
    ? fromFailure(told.head.failure)
    : new FormatError("The row's error cannot be read.");
  return { cursor, addedAt, attempts, error, record, message: messageOf(runtime, record) };
}

function messageOf({ codecs }: Runtime, record: Uint8Array): SetAsideRow["message"] {
  const message = unlessUnreadable(() => decodeMessage(record), ignore);
  if (!message) return undefined;
  const { head, body } = message;
  const { kind, name, id, key, form } = head;
  const shown = { kind, name, id, key, headers: publicMetadata(head).headers };
  try {
    return { ...shown, data: codecs.decode({ form, body }) };
  } catch {
    return { ...shown, data: body };
  }
}
