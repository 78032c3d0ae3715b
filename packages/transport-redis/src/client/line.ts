/**
 * One bus's way to Redis, which outlives its sessions.
 *
 *   dialing ──▶ connected ── any socket is lost ──▶ dialing again, without limit
 */
import { ConnectionError } from "@longship/bus-core";
import {
  type ConnectOptions,
  reconnectDelays,
  sleep,
  systemClock,
} from "@longship/bus-core/transport";
import type { Layout, Place } from "../layout.js";
import type { Advice } from "./advice.js";
import { Calls } from "./calls.js";
import { discover } from "./discover.js";
import { closedError, explainLoss, explainRefusal, type Loss, Refusal } from "./errors.js";
import type { Script } from "./script.js";
import { ServerClock } from "./server-clock.js";
import { Session } from "./session.js";
import type { Argument } from "./socket.js";
import { type Address, addressText, type Target } from "./target.js";

const FIRST_PAUSE = 25;
const LONGEST_DIAL = 20_000;

/** Something that has state on the connection. */
export interface Rider {
  /** Sets it up on a new session. The bus is told of the connection only afterwards. */
  board?(calls: Calls): Promise<void>;
  /** Called at each ping. */
  tend?(): void;
  /** The session is over, or with ClosedError the line. */
  drop?(error: Error): void;
}

export interface LineSettings {
  readonly target: Target;
  readonly layout: Layout;
  readonly advice: Advice;
  readonly pingInterval: number;
  readonly maxPayload: number;
}

export class Line {
  readonly clock = new ServerClock();
  readonly riders = new Set<Rider>();
  private current: Calls | undefined;
  private session: Session | undefined;
  private loss: Loss = { error: closedError() };
  private nodes: readonly Address[] = [];
  private readonly closing = new AbortController();
  private cancelPing: (() => void) | undefined;

  constructor(
    readonly settings: LineSettings,
    readonly options: ConnectOptions,
  ) {}

  /** Those of the present session. Throws when there is none. */
  get calls(): Calls {
    if (this.closing.signal.aborted) throw closedError();
    if (this.current) return this.current;
    throw this.loss.error;
  }

  run<Reply>(script: Script, place: Place, ...args: Argument[]): Promise<Reply> {
    if (this.closing.signal.aborted) return Promise.reject(closedError());
    if (!this.current) return Promise.reject(this.loss.error);
    return this.current.run(script, place, args) as Promise<Reply>;
  }

  async open(): Promise<void> {
    const { signal } = this.options;
    const abort = () => this.shut();
    signal.addEventListener("abort", abort);
    const connected = await this.dial();
    signal.removeEventListener("abort", abort);
    signal.throwIfAborted();
    if (!connected) throw this.loss.error;
  }

  /** Waits for the answers to what has been sent, unless `signal` aborts first. */
  async close(signal: AbortSignal): Promise<void> {
    const abort = () => this.shut();
    this.closing.abort();
    signal.addEventListener("abort", abort);
    if (!signal.aborted) await this.current?.idle();
    signal.removeEventListener("abort", abort);
    this.shut();
  }

  private shut(): void {
    const error = closedError();
    this.closing.abort();
    this.session?.end({ error });
    for (const rider of this.riders) rider.drop?.(error);
  }

  /** Tries each known address once. A silent one must leave time for the others. */
  private async dial(): Promise<boolean> {
    const known = [...this.settings.target.seeds, ...this.nodes];
    const seeds = new Map(known.map((seed) => [addressText(seed), seed]));
    const share = Math.min(this.options.timeout / this.settings.target.seeds.length, LONGEST_DIAL);
    for (const seed of seeds.values()) {
      if (this.closing.signal.aborted) break;
      if (await this.attempt(seed, share)) return true;
    }
    return false;
  }

  private async attempt(seed: Address, limit: number): Promise<boolean> {
    const { target, layout, advice } = this.settings;
    const session = (this.session = new Session(target.options, layout.routes));
    const calls = new Calls(session, this.options.timeout);
    const where = target.options.path ?? addressText(seed);
    let connected = false;
    session.onLoss = (loss) => this.lose(calls, loss, connected);
    const late = () => session.end(explainLoss(new Error("no answer in time"), where));
    const cancel = systemClock.setTimer(limit, late);
    try {
      await discover(session, seed);
      const inspected = [...session.primaries.values()].map((socket) => advice.inspect(socket));
      await Promise.all([this.clock.adjust(calls, layout.routes), ...inspected]);
      session.check();
      this.current = calls;
      await Promise.all([...this.riders].map(async (rider) => rider.board?.(calls)));
      session.check();
      this.nodes = session.nodes;
      this.keepPinging(calls);
      return (connected = true);
    } catch (thrown) {
      const error = thrown instanceof Refusal ? explainRefusal(thrown, where) : (thrown as Error);
      session.end({ error, lasting: !(error instanceof ConnectionError) });
      return false;
    } finally {
      cancel();
    }
  }

  private lose(calls: Calls, loss: Loss, wasConnected: boolean): void {
    this.current = undefined;
    this.loss = loss;
    this.cancelPing?.();
    calls.end(loss.error);
    for (const rider of this.riders) rider.drop?.(loss.error);
    if (!wasConnected || this.closing.signal.aborted) return;
    this.options.onDisconnect();
    void this.redial();
  }

  private async redial(): Promise<void> {
    const { signal } = this.closing;
    let reported = false;
    for (const pause of reconnectDelays(FIRST_PAUSE)) {
      if (signal.aborted) return;
      await sleep(systemClock, pause, signal);
      if (await this.dial()) return this.current ? this.options.onReconnect() : undefined;
      if (reported || !this.loss.lasting || signal.aborted) continue;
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
      for (const rider of this.riders) rider.tend?.();
      calls.session.ping();
    });
  }
}
