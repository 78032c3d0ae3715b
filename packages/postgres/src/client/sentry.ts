import { ConnectionError, TimeoutError } from "@longship/bus-core";
import { type BrokerClock, systemClock } from "@longship/bus-core/transport";
import type { Client } from "pg";
import { NOW } from "../migrations/001/routine.js";
import { explain } from "./errors.js";
import { hangUp, ignore, type Source } from "./pools.js";
import { AS_TEXT, type Row } from "./rows.js";

interface SentryOptions {
  readonly channel: string;
  readonly timeout: number;
  readonly pingInterval: number;
  readonly clock: BrokerClock;
  readonly onNotice: (payload: string) => void;
  /** Called once, also if it never connected. */
  readonly onEnd: (error: Error) => void;
}

/** One client outside the pool. It hears notices, reads the clock, and is the first to see an outage. */
export class Sentry {
  private readonly client: Client;
  private cancelTimer: () => void = ignore;
  private unanswered = 0;
  private ended: Error | undefined;

  constructor(
    private readonly source: Source,
    private readonly options: SentryOptions,
  ) {
    this.client = source.newClient();
    this.client.on("error", (error) => this.end(error));
    this.client.on("notification", ({ payload = "" }) => options.onNotice(payload));
  }

  async open(): Promise<void> {
    const { channel, timeout } = this.options;
    const giveUp = (when: string, cause?: unknown) => {
      const text = `No connection to PostgreSQL at ${this.source.where} ${when}. Check the address, and that the server runs.`;
      this.end(new ConnectionError(text, { cause }));
    };
    this.cancelTimer = systemClock.setTimer(timeout, () => giveUp(`within ${timeout} ms`));
    try {
      await this.client.connect();
      await this.ping();
      await this.client.query(`LISTEN ${channel}`);
    } catch (error) {
      // The pool's `connectionTimeoutMillis` can run out before the timer above.
      if (explain(error, this.source.where) instanceof TimeoutError) giveUp("in time", error);
      else this.end(error);
    }
    this.check();
    this.cancelTimer();
    this.planPing();
  }

  /** Throws once it has ended. */
  check(): void {
    if (this.ended) throw this.ended;
  }

  end(cause: unknown): void {
    if (this.ended) return;
    this.ended = explain(cause, this.source.where);
    this.cancelTimer();
    hangUp(this.client);
    this.options.onEnd(this.ended);
  }

  /** Silence is counted in turns of the timer, so that a blocked event loop is no outage. */
  private planPing(): void {
    this.cancelTimer = systemClock.setTimer(this.options.pingInterval, () => {
      if (this.unanswered === 2) {
        return this.end(new ConnectionError(`PostgreSQL at ${this.source.where} has gone silent.`));
      }
      if (this.unanswered++ === 0) this.ping().catch((error: unknown) => this.end(error));
      this.planPing();
    });
  }

  private async ping(): Promise<void> {
    const asked = systemClock.now();
    const text = `SELECT ${NOW}, pg_is_in_recovery()`;
    const [time, standby] = (await this.client.query<Row>({ text, ...AS_TEXT })).rows[0] ?? [];
    if (standby === "t") {
      const text = `PostgreSQL at ${this.source.where} is a standby. Connect to the primary.`;
      throw new ConnectionError(text);
    }
    this.unanswered = 0;
    this.options.clock.learn(Number(time), asked);
  }
}
