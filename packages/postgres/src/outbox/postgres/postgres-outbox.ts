/** The outbox's repository on PostgreSQL. */
import { createHash } from "node:crypto";
import { ValidationError } from "@longship/bus-core";
import { asBuffer } from "@longship/bus-core/internal";
import { Condition, parseOptions } from "@longship/bus-core/transport";
import type { PoolClient } from "pg";
import { z } from "zod";
import { borrow, type PoolOptions, poolOptions } from "../../client/borrow.js";
import { explain, stateOf } from "../../client/errors.js";
import { borrowPool, type Source } from "../../client/pools.js";
import { ensureSchema } from "../../migrations/migrate.js";
import { quoteName } from "../../migrations/quote.js";
import type { OutboxDatabase, OutboxRepository, OutboxRow } from "../repository.js";
import { listen } from "./listen.js";
import { statementsFor } from "./statements.js";

/** A client of pg on which `BEGIN` has run, or anything with a like `query`. */
export interface PostgresTransaction {
  query(text: string, values: unknown[]): Promise<{ rows: unknown[] }>;
}

/** For `postgresOutbox`. */
export interface PostgresOutboxOptions extends PoolOptions {
  /** False leaves out NOTIFY and LISTEN, so that relays only poll. Default true. */
  notify?: boolean | undefined;
}

const options = poolOptions.extend({ notify: z.boolean().default(true) });
type Settings = z.output<typeof options>;
type Fields = Record<string, unknown>;

/** Keeps an outbox in PostgreSQL 13 or later. It is for `openOutbox`. */
export function postgresOutbox(given: PostgresOutboxOptions): OutboxDatabase<PostgresTransaction> {
  const settings = parseOptions(options, given, "postgresOutbox");
  return {
    async open(namespace, signal) {
      const source = borrowPool(settings.pool);
      await call(source, signal, (client) => ensureSchema(client, settings));
      return repository(source, settings, namespace);
    },
  };
}

function repository(
  source: Source,
  settings: Settings,
  namespace: string,
): OutboxRepository<PostgresTransaction> {
  const { schema, notify } = settings;
  const sql = statementsFor(quoteName(schema));
  const hash = createHash("sha256").update(`${namespace} ${schema}`).digest("hex");
  const channel = `longship_outbox_${hash.slice(0, 24)}`;
  const ask = (signal: AbortSignal, text: string, ...values: unknown[]) =>
    call(source, signal, (client) => query(client, text, [namespace, ...values]));

  return {
    async join(transaction) {
      if (typeof transaction?.query !== "function") throw noTransaction();
      const [current] = await rowsOf(transaction, sql.transaction, []);
      return async ({ line = null, record }) => {
        const values = [namespace, line, asBuffer(record), current?.id, notify ? channel : null];
        if ((await rowsOf(transaction, sql.add, values)).length === 0) throw noTransaction();
      };
    },

    async claim({ token, max, lease }, signal) {
      const script = sql.claim(namespace, token, max, lease);
      const results: unknown = await call(source, signal, (client) => client.query(script));
      const found = (results as { rows: Fields[] }[]).at(-1)?.rows ?? [];
      const rows = found.filter(({ place }) => place !== null).map(toRow);
      return { rows, next: found[0]?.next ? Number(found[0].next) : undefined };
    },

    async settle({ token, sent, kept }, signal) {
      const columns = [
        kept.map(({ position }) => position),
        kept.map(({ delay }) => (delay === Infinity ? null : delay)),
        kept.map(({ failures }) => failures),
        kept.map(({ attempts }) => attempts),
        kept.map(({ error }) => (error ? asBuffer(error) : null)),
      ];
      await ask(signal, sql.settle, token, sent, ...columns);
    },

    listen: (wake, signal) =>
      notify ? listen(source, channel, wake, signal) : new Condition().wait(signal),

    async count(signal) {
      const [{ waiting, retrying, aside, oldest } = {}] = await ask(signal, sql.count);
      return {
        waiting: Number(waiting),
        retrying: Number(retrying),
        setAside: Number(aside),
        oldest: oldest ? new Date(Number(oldest)) : undefined,
      };
    },

    listAside: async ({ after, limit }, signal) =>
      (await ask(signal, sql.listAside, after, limit)).map(toRow),
    replay: async (position, signal) =>
      Number((await ask(signal, sql.replay, position ?? null, channel))[0]?.count),
    delete: async (position, signal) =>
      Number((await ask(signal, sql.delete, position, channel))[0]?.count) > 0,
  };
}

function call<T>(source: Source, signal: AbortSignal, work: (client: PoolClient) => Promise<T>) {
  return borrow(source.pool, signal, work).catch((error: unknown) => {
    throw signal.aborted ? error : explain(error, source.where);
  });
}

/** A statement can fail to serialize on a pool whose default is above READ COMMITTED. */
async function query(client: PoolClient, text: string, values: unknown[]): Promise<Fields[]> {
  for (;;) {
    try {
      return (await client.query<Fields>(text, values)).rows;
    } catch (error) {
      if (stateOf(error) !== "40001") throw error;
    }
  }
}

async function rowsOf(transaction: PostgresTransaction, text: string, values: unknown[]) {
  const rows = (await transaction.query(text, values))?.rows;
  if (Array.isArray(rows)) return rows as Fields[];
  throw new ValidationError("A transaction's `query` must resolve with { rows }, as pg's does.");
}

function noTransaction(): ValidationError {
  return new ValidationError(
    "Nothing was added to the outbox: it needs a client with an open transaction. Pass the one that ran BEGIN, not the pool, and await the call before COMMIT.",
  );
}

function toRow({ place, line, record, failures, attempts, error, added }: Fields): OutboxRow {
  return {
    position: place as string,
    line: (line as string | null) ?? undefined,
    record: record as Uint8Array,
    failures: Number(failures),
    attempts: Number(attempts),
    error: (error as Uint8Array | null) ?? undefined,
    addedAt: new Date(Number(added)),
  };
}
