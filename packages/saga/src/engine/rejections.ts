/**
 * Keeps a saga's unhandled rejections from ending the process. A function may start an async helper
 * and await it later. If the helper fails meanwhile, Node sees a rejection with no handler, and
 * every worker that replays the run would die of it.
 *
 * We cannot reach the helper's promise, and `AsyncLocalStorage` would slow every promise of the
 * process. So a rejection is attributed to a run in one of three ways:
 *
 * - Its error is one that Longship gave to the function.
 * - It happens in a macrotask that is reserved for the function: one `setImmediate` callback, with
 *   the microtasks that follow from it. Node reports their rejections before the next callback.
 *   That is slow, so it is only for functions that are likely to need it.
 * - It happens just after the function ran, and again when the function is replayed in such
 *   macrotasks.
 *
 * Rejections are intercepted in `process.emit`. A listener would neither hide them from the
 * application's own listeners, nor leave Node's default in place for all other rejections.
 */
import { toError } from "@longship/bus-core/internal";

// Taken now, so that a test's fake timers cannot stop them.
const nextMacrotask = setImmediate;
const nextTick = process.nextTick.bind(process);

/**
 * Macrotasks that are requested together end together, so their runs' next writes share a batch.
 */
interface MacrotaskBatch {
  readonly waiters: [Rejections, () => void][];
  readonly ended: Promise<void>;
}

let openBatch: MacrotaskBatch | undefined;
let macrotaskOwner: Rejections | undefined;
/** The functions that have run outside a reserved macrotask in this iteration of the event loop. */
let recent: Rejections[] = [];
/** By error, and by rejected promise. */
const ownerOf = new WeakMap<object, Rejections>();
/** Promises whose owner is being looked for, with whether they have got a handler meanwhile. */
const unattributed = new Map<object, boolean>();
/** The reasons of rejections that have proved to be no saga's, while they are passed on. */
const foreign = new Set<unknown>();

/** The rejections of one call of a saga's function. */
export class Rejections {
  /** Those that still have no handler, by promise. */
  readonly unhandled = new Map<object, unknown>();
  /** Gets each one that comes from now on. */
  onUnhandled: ((reason: unknown) => void) | undefined;
  private batch: MacrotaskBatch | undefined;

  /** `replay` gives the reasons of the rejections that the function has when it is run again. */
  constructor(readonly replay: () => Promise<unknown[]>) {}

  get inOwnMacrotask(): boolean {
    return macrotaskOwner === this;
  }

  /** To be called whenever the function is about to run. */
  watch(): void {
    if (this.inOwnMacrotask || recent.push(this) > 1) return;
    interceptEvents();
    nextMacrotask(() => (recent = []));
  }

  /** Resolves in a macrotask that is reserved for this function. */
  enterMacrotask(): Promise<void> {
    const { waiters } = (this.batch = openBatch ??= newBatch());
    return new Promise((resolve) => waiters.push([this, resolve]));
  }

  /** Resolves once the latest reserved macrotask is over, and its rejections are known. */
  leaveMacrotask(): Promise<void> | undefined {
    const { batch } = this;
    this.batch = undefined;
    return batch?.ended;
  }

  /** Attributes any future rejection with this error to this function. */
  own(error: unknown): void {
    if (error instanceof Error) ownerOf.set(error, this);
  }

  adopt(promise: object, reason: unknown): void {
    ownerOf.set(promise, this);
    this.unhandled.set(promise, reason);
    this.onUnhandled?.(reason);
  }
}

/** Its callbacks are queued in one go, so that no other code gets between them. */
function newBatch(): MacrotaskBatch {
  const waiters: MacrotaskBatch["waiters"] = [];
  const ended = new Promise<void>((resolve) => {
    nextTick(() => {
      openBatch = undefined;
      for (const waiter of waiters) nextMacrotask(handOver, ...waiter);
      nextMacrotask(handOver, undefined, resolve);
    });
  });
  return { waiters, ended };
}

function handOver(owner: Rejections | undefined, resolve: () => void): void {
  macrotaskOwner = owner;
  if (owner) interceptEvents();
  resolve();
}

async function findOwner(promise: object, reason: unknown, candidates: Set<Rejections>) {
  const { message } = toError(reason);
  unattributed.set(promise, false);
  const replays = [...candidates].map(async (candidate) => {
    const reasons = await candidate.replay().catch(() => []);
    return reasons.some((other) => toError(other).message === message) ? candidate : undefined;
  });
  const owner = (await Promise.all(replays)).find(Boolean);
  const handled = unattributed.get(promise);
  unattributed.delete(promise);
  if (!owner) nextMacrotask(passOn, promise, reason);
  else if (!handled) owner.adopt(promise, reason);
}

/** Does what Node would have done: tells the listeners, and without any, applies its default. */
function passOn(promise: object, reason: unknown): void {
  foreign.add(reason);
  nextMacrotask(() => foreign.delete(reason));
  if (process.emit("unhandledRejection", reason, promise as Promise<unknown>)) return;
  void Promise.reject(reason);
}

/** Returns whether an event of `process` is about a saga's rejection, and so is swallowed. */
function intercept(event: unknown, [first, second]: unknown[]): boolean {
  if (event === "rejectionHandled") {
    const promise = first as object;
    if (!unattributed.has(promise)) return ownerOf.get(promise)?.unhandled.delete(promise) ?? false;
    unattributed.set(promise, true);
    return true;
  }
  // With --unhandled-rejections=strict, two events about an uncaught exception come first.
  const isUncaught = event === "uncaughtException" || event === "uncaughtExceptionMonitor";
  if (event !== "unhandledRejection" && !(isUncaught && second === "unhandledRejection")) {
    return false;
  }
  const owner = macrotaskOwner ?? ownerOf.get(first as object);
  if (!owner && (recent.length === 0 || foreign.has(first))) return false;
  if (isUncaught) return true;
  if (owner) owner.adopt(second as object, first);
  else void findOwner(second as object, first, new Set(recent));
  return true;
}

/** Copies of Longship in one process share one wrapper through this. */
const INTERCEPTORS = Symbol.for("longship.rejectionTakers");
type Emit = ((event: unknown, ...args: unknown[]) => boolean) & {
  [INTERCEPTORS]?: Set<typeof intercept>;
};

/** Called often, since other libraries replace `process.emit` too, and later put back what they found. */
function interceptEvents(): void {
  const target = process as unknown as { emit: Emit };
  const { emit } = target;
  if (emit[INTERCEPTORS]?.add(intercept)) return;
  const interceptors = new Set([intercept]);
  target.emit = function (this: unknown, event, ...args) {
    for (const intercepts of interceptors) if (intercepts(event, args)) return true;
    return emit.call(this, event, ...args);
  };
  target.emit[INTERCEPTORS] = interceptors;
}
