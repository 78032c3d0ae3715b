/**
 * Keeps one `Session` open to the broker, and replaces it whenever it ends.
 *
 *   connecting ──▶ up ── the session ends ──▶ reconnecting ──▶ up …      any ── close ──▶ closed
 *
 * When a session ends, every call in progress rejects, and so does each new call until the next
 * session is up. Nothing is buffered. Reconnecting tries the nodes in rotation, with backoff and
 * without limit. A new session is used only after all the `setupSteps` have run on it.
 */
import { BrokerError, ClosedError, ConnectionError, TimeoutError } from "@longship/bus-core";
import {
  type ConnectOptions,
  Deadlines,
  LinkedList,
  reconnectDelays,
  sharedAbortController,
  sleep,
  systemClock,
  whenAborted,
} from "@longship/bus-core/transport";
import type { Address, Settings } from "../options.js";
import { RefusedConnectionError, toLongshipError } from "./errors.js";
import { Session } from "./session.js";

export class ReconnectingClient {
  /** Run in order on every new session, to restore exchanges, bindings and subscriptions. */
  readonly setupSteps: ((session: Session) => Promise<void>)[] = [];
  readonly timeout: number;
  private readonly stop = sharedAbortController();
  readonly closing: AbortSignal = this.stop.signal;
  private session: Session | undefined;
  private readonly deadlines = new Deadlines(systemClock);
  private readonly calls = new LinkedList<(error: unknown) => void>();
  private attempts = 0;

  constructor(
    private readonly settings: Settings,
    private readonly options: ConnectOptions,
  ) {
    this.timeout = options.timeout;
  }

  /** Tries each node once. */
  async open(): Promise<void> {
    const { signal } = this.options;
    for (let left = this.settings.addresses.length; ; left--) {
      try {
        return await this.openSession(signal);
      } catch (error) {
        signal.throwIfAborted();
        if (left === 1) throw error;
      }
    }
  }

  /** The open session. Throws ConnectionError while reconnecting, and ClosedError after `close`. */
  current(): Session {
    if (this.closing.aborted) throw this.closing.reason;
    if (!this.session) throw new ConnectionError("The connection to RabbitMQ is down.");
    return this.session;
  }

  /** Runs `work`, but rejects when the session ends or `limit` has passed, if that comes first. */
  call<T>(work: (session: Session) => Promise<T>, limit = this.timeout): Promise<T> {
    return new Promise((resolve, reject) => {
      const session = this.current();
      const done = () => {
        this.calls.remove(node);
        this.deadlines.clear(deadline);
      };
      const fail = (error: unknown) => {
        done();
        reject(toLongshipError(session.ended.reason ?? error));
      };
      const node = this.calls.add(fail);
      const deadline = this.deadlines.set(limit, () => fail(timeoutError(session, limit)));
      void (async () => {
        try {
          resolve(await work(session));
          done();
        } catch (error) {
          fail(error);
        }
      })();
    });
  }

  async close(signal: AbortSignal): Promise<void> {
    if (this.closing.aborted) return;
    const { session } = this;
    const closed = new ClosedError("The connection to RabbitMQ is closed.");
    this.stop.abort(closed);
    for (const fail of this.calls) fail(closed);
    if (!session) return;
    await new Promise<void>((resolve) => {
      const forget = whenAborted(signal, resolve);
      whenAborted(session.ended, resolve);
      if (signal.aborted) resolve();
      const left = () => (forget(), resolve());
      session.closeGracefully().then(left, left);
    });
    session.end(closed);
  }

  private async openSession(signal: AbortSignal): Promise<void> {
    const { addresses } = this.settings;
    const address = addresses[this.attempts++ % addresses.length] as Address;
    const name = address.name ?? this.options.name;
    const session = new Session({ ...address, name }, this.settings.tls);
    const forget = whenAborted(signal, () => session.end());
    const cancel = systemClock.setTimer(this.timeout, () => {
      const at = `${address.hostname}:${address.port}`;
      session.end(new ConnectionError(`RabbitMQ at ${at} did not answer in ${this.timeout} ms.`));
    });
    try {
      await session.open();
      for (const setUp of this.setupSteps) await setUp(session);
      session.ended.throwIfAborted();
    } catch (error) {
      session.end(error);
      throw session.ended.reason;
    } finally {
      forget();
      cancel();
    }
    this.session = session;
    whenAborted(session.ended, () => void this.reconnect(session.ended.reason));
  }

  private async reconnect(reason: unknown): Promise<void> {
    const { closing, options } = this;
    this.session = undefined;
    if (closing.aborted) return;
    if (reason instanceof BrokerError) options.onError(reason);
    options.onDisconnect();
    for (const fail of this.calls) fail(reason);
    let lastReported = "";
    for (const pause of reconnectDelays()) {
      await sleep(systemClock, pause, closing);
      if (closing.aborted) return;
      try {
        await this.openSession(closing);
        return options.onReconnect();
      } catch (error) {
        if (!(error instanceof BrokerError || error instanceof RefusedConnectionError)) continue;
        if (lastReported !== error.message) options.onError(error);
        lastReported = error.message;
      }
    }
  }
}

function timeoutError({ blocked }: Session, limit: number): TimeoutError {
  const why = blocked === undefined ? "" : ` It has blocked publishers: ${blocked}.`;
  return new TimeoutError(`RabbitMQ did not answer within ${limit} ms.${why}`);
}
