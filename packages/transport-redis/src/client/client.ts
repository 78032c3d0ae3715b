/**
 * One bus's connection to Redis. Each time that it connects, it starts a new `Session` of sockets.
 *
 *   connecting ──▶ connected ── any socket is lost ──▶ connecting again, without limit
 *
 * While it is not connected, calls reject at once. Nothing is buffered, and nothing is sent twice.
 */
import { ConnectionError } from "@longship/bus-core";
import {
  type ConnectOptions,
  reconnectDelays,
  sleep,
  systemClock,
} from "@longship/bus-core/transport";
import type { KeySet, Layout } from "../layout.js";
import { Calls } from "./calls.js";
import { discover } from "./discover.js";
import { closedError, explainLoss, explainReplyError, type Loss, ReplyError } from "./errors.js";
import type { Script } from "./script.js";
import { ServerClock } from "./server-clock.js";
import { Session } from "./session.js";
import type { Argument } from "./socket.js";
import { type Address, addressText, type Target } from "./target.js";
import type { Warnings } from "./warnings.js";

const FIRST_PAUSE = 25;
const LONGEST_CONNECT = 20_000;

/** A part that keeps state on the server, such as subscriptions, for as long as a session lasts. */
export interface SessionListener {
  /** Restores that state. The bus is told that it is connected only afterwards. */
  onConnect?(calls: Calls): Promise<void>;
  /** Called at each ping. */
  onPing?(): void;
  /** The session has ended. With ClosedError, no other will follow. */
  onDisconnect?(error: Error): void;
}

export interface ClientSettings {
  readonly target: Target;
  readonly layout: Layout;
  readonly warnings: Warnings;
  readonly pingInterval: number;
  readonly maxPayload: number;
}

export class ReconnectingClient {
  readonly clock = new ServerClock();
  readonly listeners = new Set<SessionListener>();
  private current: Calls | undefined;
  private session: Session | undefined;
  private loss: Loss = { error: closedError() };
  private nodes: readonly Address[] = [];
  private readonly closing = new AbortController();
  private cancelPing: (() => void) | undefined;

  constructor(
    readonly settings: ClientSettings,
    readonly options: ConnectOptions,
  ) {}

  /** Those of the present session. Throws when there is none. */
  get calls(): Calls {
    if (this.closing.signal.aborted) throw closedError();
    if (this.current) return this.current;
    throw this.loss.error;
  }

  run<Reply>(script: Script, keySet: KeySet, ...args: Argument[]): Promise<Reply> {
    if (this.closing.signal.aborted) return Promise.reject(closedError());
    if (!this.current) return Promise.reject(this.loss.error);
    return this.current.run(script, keySet, args) as Promise<Reply>;
  }

  async open(): Promise<void> {
    const { signal } = this.options;
    const abort = () => this.destroy();
    signal.addEventListener("abort", abort);
    const connected = await this.connect();
    signal.removeEventListener("abort", abort);
    signal.throwIfAborted();
    if (!connected) throw this.loss.error;
  }

  /** Waits for the answers to what has been sent, unless `signal` aborts first. */
  async close(signal: AbortSignal): Promise<void> {
    const abort = () => this.destroy();
    this.closing.abort();
    signal.addEventListener("abort", abort);
    if (!signal.aborted) await this.current?.idle();
    signal.removeEventListener("abort", abort);
    this.destroy();
  }

  private destroy(): void {
    const error = closedError();
    this.closing.abort();
    this.session?.end({ error });
    for (const listener of this.listeners) listener.onDisconnect?.(error);
  }

  /** Tries each known address once. A silent one must leave time for the others. */
  private async connect(): Promise<boolean> {
    const known = [...this.settings.target.seeds, ...this.nodes];
    const seeds = new Map(known.map((seed) => [addressText(seed), seed]));
    const share = Math.min(
      this.options.timeout / this.settings.target.seeds.length,
      LONGEST_CONNECT,
    );
    for (const seed of seeds.values()) {
      if (this.closing.signal.aborted) break;
      if (await this.connectTo(seed, share)) return true;
    }
    return false;
  }

  private async connectTo(seed: Address, limit: number): Promise<boolean> {
    const { target, layout, warnings } = this.settings;
    const session = (this.session = new Session(target.options, layout.routes));
    const calls = new Calls(session, this.options.timeout);
    const where = target.options.path ?? addressText(seed);
    let connected = false;
    session.onLoss = (loss) => this.handleDisconnect(calls, loss, connected);
    const late = () => session.end(explainLoss(new Error("no answer in time"), where));
    const cancel = systemClock.setTimer(limit, late);
    try {
      await discover(session, seed);
      const inspected = [...session.primaries.values()].map((socket) => warnings.inspect(socket));
      await Promise.all([this.clock.adjust(calls, layout.routes), ...inspected]);
      session.check();
      this.current = calls;
      await Promise.all([...this.listeners].map(async (listener) => listener.onConnect?.(calls)));
      session.check();
      this.nodes = session.nodes;
      this.keepPinging(calls);
      return (connected = true);
    } catch (thrown) {
      const error =
        thrown instanceof ReplyError ? explainReplyError(thrown, where) : (thrown as Error);
      session.end({ error, permanent: !(error instanceof ConnectionError) });
      return false;
    } finally {
      cancel();
    }
  }

  private handleDisconnect(calls: Calls, loss: Loss, wasConnected: boolean): void {
    this.current = undefined;
    this.loss = loss;
    this.cancelPing?.();
    calls.end(loss.error);
    for (const listener of this.listeners) listener.onDisconnect?.(loss.error);
    if (!wasConnected || this.closing.signal.aborted) return;
    this.options.onDisconnect();
    void this.reconnect();
  }

  private async reconnect(): Promise<void> {
    const { signal } = this.closing;
    let reported = false;
    for (const pause of reconnectDelays(FIRST_PAUSE)) {
      if (signal.aborted) return;
      await sleep(systemClock, pause, signal);
      if (await this.connect()) return this.current ? this.options.onReconnect() : undefined;
      if (reported || !this.loss.permanent || signal.aborted) continue;
      reported = true;
      this.options.onError(this.loss.error);
    }
  }

  private keepPinging(calls: Calls): void {
    this.cancelPing = systemClock.setTimer(this.settings.pingInterval, () => {
      if (this.closing.signal.aborted) return;
      this.keepPinging(calls);
      // As a script on the routes, this also finds out when their node is no longer the primary.
      this.clock.adjust(calls, this.settings.layout.routes).catch(() => undefined);
      for (const listener of this.listeners) listener.onPing?.();
      calls.session.ping();
    });
  }
}
