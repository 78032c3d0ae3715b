import { ConnectionError } from "@longship/bus-core";
import {
  BrokerClock,
  type ConnectOptions,
  reconnectDelays,
  sleep,
  systemClock,
} from "@longship/bus-core/transport";
import type { PoolClient } from "pg";
import { channelOf } from "../migrations/001/routine.js";
import { ensureSchema, type SchemaOptions } from "../migrations/migrate.js";
import { quoteName } from "../migrations/quote.js";
import { Calls } from "./calls.js";
import { closedError, explain, stateOf } from "./errors.js";
import type { Source } from "./pools.js";
import { AS_TEXT, type Row } from "./rows.js";
import { Sentry } from "./sentry.js";
import { Wakes } from "./wakes.js";

interface DatabaseSettings extends SchemaOptions {
  readonly pingInterval: number;
}

/** No such schema, table or function. */
const WIPED = new Set(["3F000", "42P01", "42883"]);
/** The call was rolled back for another's sake, as under a stricter default isolation level. */
const TRY_AGAIN = new Set(["40001", "40P01"]);

/** One bus's connection to the database. It is up while its sentry is. */
export class Database {
  readonly clock = new BrokerClock();
  readonly wakes = new Wakes();
  /** Quoted. */
  readonly schema: string;
  private readonly calls: Calls;
  private readonly closing = new AbortController();
  private sentry: Sentry | undefined;
  private down: Error | undefined = new ConnectionError("PostgreSQL is not connected yet.");

  constructor(
    private readonly source: Source,
    private readonly settings: DatabaseSettings,
    private readonly options: ConnectOptions,
  ) {
    this.schema = quoteName(settings.schema);
    this.calls = new Calls(source, options.timeout);
  }

  get closed(): AbortSignal {
    return this.closing.signal;
  }

  async open(): Promise<void> {
    const { signal } = this.options;
    const abort = () => void this.close(signal);
    signal.addEventListener("abort", abort);
    try {
      await this.connect();
    } catch (error) {
      await this.close(AbortSignal.abort());
      signal.throwIfAborted();
      throw error;
    } finally {
      signal.removeEventListener("abort", abort);
    }
  }

  /** When a call that starts now must have settled. */
  due(): number {
    return systemClock.monotonic() + this.options.timeout;
  }

  /** Calls a function of the schema, and selects `columns` of its rows. */
  call(name: string, values: unknown[], columns = "*", due = this.due()): Promise<Row[]> {
    const places = values.map((_, at) => `$${at + 1}`).join(", ");
    // The server does not notice that a client has left while it waits for a lock.
    const patience = Math.min(Math.ceil(this.options.timeout), 2 ** 31 - 1);
    const limit = `(SELECT set_config('lock_timeout', '${patience}', true)) IS NOT NULL`;
    const text = `SELECT ${columns} FROM ${this.schema}.${name}(${places}) WHERE ${limit}`;
    return this.query(text, values, due);
  }

  /** Runs one statement, as a transaction of its own. */
  query(text: string, values: unknown[], due = this.due()): Promise<Row[]> {
    if (this.down) return Promise.reject(this.down);
    return this.calls.run(async (client) => {
      for (let migrated = false; ;) {
        try {
          return (await client.query<Row>({ text, values, ...AS_TEXT })).rows;
        } catch (error) {
          const state = stateOf(error) ?? "";
          if (TRY_AGAIN.has(state)) continue;
          if (migrated || !WIPED.has(state)) throw error;
          await this.migrate(client);
          migrated = true;
        }
      }
    }, due);
  }

  async close(signal: AbortSignal): Promise<void> {
    if (this.closed.aborted) return;
    const wasUp = !this.down;
    this.closing.abort();
    const error = (this.down = closedError());
    this.wakes.wakeAll();
    if (wasUp) await this.calls.untilIdle(signal);
    this.sentry?.end(error);
    this.calls.failAll(error);
    this.source.end();
  }

  private async connect(): Promise<void> {
    const sentry = (this.sentry = new Sentry(this.source, {
      channel: channelOf(this.schema),
      timeout: this.options.timeout,
      pingInterval: this.settings.pingInterval,
      clock: this.clock,
      onNotice: (payload) => this.wakes.hear(payload),
      onEnd: (error) => this.lose(error),
    }));
    try {
      await sentry.open();
      // Through the pool, whose clients may have been given a role when they connected.
      await this.calls.run((client) => this.migrate(client), this.due());
      sentry.check();
    } catch (error) {
      sentry.end(error);
      throw error;
    }
    this.down = undefined;
  }

  /** Its errors are explained here, so that the client, which may be in a transaction, is ended. */
  private migrate(client: PoolClient): Promise<void> {
    return ensureSchema(client, this.settings).catch((error: unknown) => {
      throw explain(error, this.source.where);
    });
  }

  private lose(cause: Error): void {
    if (this.closed.aborted) return this.calls.failAll(closedError());
    const wasUp = !this.down;
    const error =
      cause instanceof ConnectionError ? cause : new ConnectionError(cause.message, { cause });
    this.down = error;
    if (wasUp) this.options.onDisconnect();
    this.calls.failAll(error);
    this.wakes.wakeAll();
    if (wasUp) void this.reconnect();
  }

  private async reconnect(): Promise<void> {
    let told: string | undefined;
    for (const pause of reconnectDelays()) {
      await sleep(systemClock, pause, this.closed);
      if (this.closed.aborted) return;
      try {
        await this.connect();
        break;
      } catch (thrown) {
        const error = thrown as Error;
        if (needsSomeone(error) && error.message !== told) this.options.onError(error);
        told = error.message;
      }
    }
    this.options.onReconnect();
  }
}

/** Waiting does not mend wrong credentials, a missing database or right, or another version. */
function needsSomeone(error: Error): boolean {
  return error.name === "FormatError" || /^(28|3D|42)/.test(stateOf(error.cause) ?? "");
}
