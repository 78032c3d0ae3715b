import { ClosedError, OverflowError, TimeoutError } from "../errors.js";
import { callOptions, parseOptions } from "../options.js";
import type { Deadlines } from "../util/deadlines.js";
import { LinkedList } from "../util/linked-list.js";
import type { PendingLimit } from "./pending-limit.js";

interface CallLimits {
  /** Milliseconds; `Infinity` for no deadline. Default: the bus's `timeout`. */
  readonly timeout?: number | undefined;
  readonly signal?: AbortSignal | undefined;
  /** What to do if the time runs out while the broker is connected. */
  readonly advice?: string;
  /** The size of the payload that it sends. */
  readonly bytes?: number;
  /** It finishes work that was accepted, so it is made even when too many calls are pending. */
  readonly exempt?: boolean;
}

/** The most calls that may wait for a broker that is away. */
export const MAX_WAITING = 10_000;

const ADVICE = "Check the other side, or allow a longer `timeout`.";

/** What a call does, as in "push to queue "mail"". A function is run only for an error. */
type Label = string | (() => string);

interface Pending {
  readonly what: Label;
  /** Closing lets a `run` finish, and cuts a `wait` short. */
  readonly drains: boolean;
  readonly reject: (error: unknown) => void;
}

/** Gives each of the user's calls a deadline and a signal, and ends them all at closing. */
export class Calls {
  private readonly inFlight = new LinkedList<Pending>();
  /** Calls made during an outage. `Link` has a bound too, but it counts a batch of calls as one. */
  private madeOffline = 0;
  private closed = false;
  private onEnd: (() => void) | undefined;

  constructor(
    private readonly deadlines: Deadlines,
    private readonly timeout: number,
    private readonly connected: () => boolean,
    private readonly limit: PendingLimit,
  ) {}

  /** For work that ends by itself, such as a write. A timeout rejects the call, and the work goes on. */
  run<T>(what: Label, limits: CallLimits | undefined, work: () => Promise<T>): Promise<T> {
    return this.start(what, limits, work, true);
  }

  /** As `run`, for a call that takes only `CallOptions`, which it checks. */
  async runChecked<T>(what: string, given: unknown, work: () => Promise<T>): Promise<T> {
    return this.run(what, parseOptions(callOptions, given, what), work);
  }

  /** For waiting on another process, as for a result. `ended` aborts once the call has settled, for whatever reason. */
  wait<T>(what: Label, limits: CallLimits, work: (ended: AbortSignal) => Promise<T>): Promise<T> {
    const ended = new AbortController();
    const call = this.start(what, limits, () => work(ended.signal), false);
    return call.finally(() => ended.abort(null));
  }

  /** As `wait`, for work that needs no signal. */
  expect<T>(what: Label, limits: CallLimits, work: () => Promise<T>): Promise<T> {
    return this.start(what, limits, work, false);
  }

  /** Resolves once no `run` is under way. */
  drained(): Promise<void> {
    return new Promise((resolve) => {
      this.onEnd = () => {
        for (const call of this.inFlight) if (call.drains) return;
        resolve();
      };
      this.onEnd();
    });
  }

  close(): void {
    this.closed = true;
    this.onEnd = undefined;
    for (const call of this.inFlight) call.reject(closedError(call.what));
  }

  private start<T>(
    what: Label,
    { signal, timeout = this.timeout, advice = ADVICE, bytes, exempt }: CallLimits = {},
    work: () => Promise<T>,
    drains: boolean,
  ): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.closed) throw closedError(what);
      signal?.throwIfAborted();
      const offline = drains && !this.connected();
      if (offline && this.madeOffline >= MAX_WAITING) throw overflowError();
      const counts = (drains || bytes !== undefined) && !exempt ? 1 : 0;
      this.limit.add(counts, bytes ?? 0);
      const end = () => {
        if (!this.inFlight.remove(node)) return;
        if (deadline) this.deadlines.clear(deadline);
        signal?.removeEventListener("abort", abort);
        if (offline) this.madeOffline--;
        this.onEnd?.();
      };
      const fail = (error: unknown) => {
        end();
        reject(error);
      };
      const abort = () => fail(signal?.reason);
      const expire = () => fail(this.timeoutError(what, timeout, advice));
      const node = this.inFlight.add({ what, drains, reject: fail });
      const deadline = timeout === Infinity ? undefined : this.deadlines.set(timeout, expire);
      signal?.addEventListener("abort", abort);
      if (offline) this.madeOffline++;
      // The work holds its memory until it ends, even if the call has timed out.
      const workFailed = (error: unknown) => {
        this.limit.remove(counts, bytes ?? 0);
        fail(error);
      };
      try {
        work().then((value) => {
          this.limit.remove(counts, bytes ?? 0);
          end();
          resolve(value);
        }, workFailed);
      } catch (error) {
        workFailed(error);
      }
    });
  }

  private timeoutError(what: Label, timeout: number, advice: string): TimeoutError {
    if (!this.connected()) advice = "The connection to the broker is down.";
    return new TimeoutError(`Could not ${labelText(what)} within ${timeout} ms. ${advice}`);
  }
}

export function closedError(what: Label): ClosedError {
  return new ClosedError(`Cannot ${labelText(what)}: the bus is closed.`);
}

export function overflowError(): OverflowError {
  return new OverflowError(
    `The connection to the broker is down, and ${MAX_WAITING} calls already wait for it.`,
  );
}

function labelText(what: Label): string {
  return typeof what === "string" ? what : what();
}
