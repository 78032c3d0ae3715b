import type { MessageBus } from "../api.js";
import { type Clock, sleep } from "../clock.js";
import type { Codecs } from "../codec/codecs.js";
import { Payloads, type PayloadStore } from "../codec/payloads.js";
import { ClosedError, ValidationError } from "../errors.js";
import { uuid } from "../ids.js";
import type { Middleware } from "../middleware/api.js";
import { Chain } from "../middleware/chain.js";
import { durableName } from "../names.js";
import { noStoreError } from "../pairing/no-store.js";
import type { Connection } from "../ports.js";
import { sharedAbortController, waitAtMost, withAbortScope } from "../util/abort.js";
import { Deadlines } from "../util/deadlines.js";
import { WeakCache } from "../util/weak-cache.js";
import { Calls, closedError } from "./calls.js";
import type { ErrorContext, Events } from "./events.js";
import { isOutage, Link } from "./link.js";
import { Notifications } from "./notifications.js";
import { PendingLimit, type PendingLimits } from "./pending-limit.js";
import { Space, type SpaceOptions } from "./space.js";

interface RuntimeSettings {
  readonly namespace: string;
  readonly timeout: number;
  readonly payloadStore: () => PayloadStore | undefined;
  readonly codecs: Codecs;
  readonly middleware: readonly Middleware[];
  readonly pending: PendingLimits;
}

/** Something that runs users' handlers, and is given time to finish when the bus closes. */
interface Drainable {
  drain(grace: number): Promise<void>;
}

/** After the grace time, how long each of the last steps of closing may take. */
export const CLOSING_STEP = 1000;
const FIRST_RETRY = 100;
const LONGEST_RETRY = 5000;

/** All that the parts of one bus share: the connection, time, events, and the order of closing. */
export class Runtime {
  readonly namespace: string;
  readonly timeout: number;
  readonly clock: Clock;
  readonly deadlines: Deadlines;
  readonly link: Link;
  readonly pending: PendingLimit;
  readonly calls: Calls;
  readonly payloads: Payloads;
  readonly codecs: Codecs;
  readonly chain: Chain;
  /** The control space: pauses, cancels, schedules, rate limits and groups' positions. */
  readonly control: Space;
  private readonly stopping = sharedAbortController();
  /** Aborts when the bus starts to close. Background work ends then. */
  readonly closing: AbortSignal = this.stopping.signal;
  private readonly drainables = new Set<Drainable>();
  private readonly parts = new Map<string, unknown>();
  private readonly sharedParts = new WeakCache();
  private readonly handles = new WeakCache();
  private readonly allNotifications = new WeakCache();
  private readonly definitions = new WeakMap<object, string>();
  private readonly handleOf = new WeakMap<object, object>();
  /** Each is run once nothing more can reach the broker. */
  readonly cleanUps = new Set<() => void>();
  /** A test bus turns it off, so that retries come at times that a test can name. */
  jitter = true;
  /** When this bus first connected. */
  readonly connectedAt: number;
  /** When the connection last came back. A broker that crashed may have forgotten its deliveries. */
  reconnectedAt = -Infinity;
  /** The public face of this runtime. It is set as soon as it is made. */
  bus!: MessageBus;
  private closed: Promise<void> | undefined;

  constructor(
    connection: Connection,
    readonly events: Events,
    settings: RuntimeSettings,
  ) {
    this.namespace = settings.namespace;
    this.timeout = settings.timeout;
    this.clock = connection.clock;
    this.connectedAt = this.clock.now();
    this.deadlines = new Deadlines(this.clock);
    this.link = new Link(connection, this.deadlines, this.timeout);
    this.pending = new PendingLimit(settings.pending);
    this.calls = new Calls(this.deadlines, this.timeout, () => this.link.connected, this.pending);
    const { codecs, payloadStore, middleware } = settings;
    this.codecs = codecs;
    this.payloads = new Payloads(connection.maxPayload, codecs, payloadStore, (error) => {
      this.report(error, { source: "bucket", name: "payloads" });
    });
    this.chain = new Chain(middleware, (error, context) => this.report(error, context));
    const context = { source: "connection", name: this.namespace } as const;
    this.control = this.space(this.nameOf("control"), context);
    events.on("reconnect", () => {
      for (const notices of this.allNotifications.values())
        (notices as Notifications).reconnected();
    });
  }

  /** False during an outage, and once the bus starts to close. */
  get connected(): boolean {
    return this.link.connected && !this.closing.aborted;
  }

  /** The broker's name for something durable in this bus's namespace. */
  nameOf(kind: string, ...names: string[]): string {
    return durableName(this.namespace, kind, ...names);
  }

  /** The one part with this key, made at first use and kept until the bus goes. */
  singleton<Part>(key: string, create: () => Part): Part {
    if (!this.parts.has(key)) this.parts.set(key, create());
    return this.parts.get(key) as Part;
  }

  /** As `singleton`, but weakly held, since users may go through any number of names. */
  cached<Part extends object>(key: string, create: () => Part): Part {
    return this.sharedParts.get(key, create);
  }

  /** As `cached`, separately for each definition. That makes `bus.queue(task)` cheap to call often. */
  cachedHandle<Handle extends object>(
    key: string,
    definition: object | undefined,
    create: () => Handle,
  ): Handle {
    if (definition && !this.definitions.has(definition)) this.definitions.set(definition, uuid());
    return this.handles.get(`${definition ? this.definitions.get(definition) : ""} ${key}`, create);
  }

  /**
   * Keeps a handle for as long as work under way refers to its `core`. Pushes with one key then go
   * through one handle, and keep their order, even if the user holds none.
   */
  retainWith<Handle extends object>(core: object, handle: Handle): Handle {
    this.handleOf.set(core, handle);
    return handle;
  }

  space(name: string, context: ErrorContext, options: SpaceOptions = {}): Space {
    const create = () => new Space(this.link, name, options, (lost) => this.report(lost, context));
    return this.cached(`space ${name} ${JSON.stringify(options.settings)}`, create);
  }

  /** Weakly held. Its subscription keeps it alive for as long as anyone waits or listens. */
  notifications(space: Pick<Space, "name">): Notifications {
    return this.allNotifications.get(space.name, () => new Notifications(this.link, space.name));
  }

  /** Emits an error event, unless the error is only a consequence of an outage or of closing. */
  report(error: unknown, context: ErrorContext): void {
    // A handler can throw anything, even a value that throws when its class is asked for.
    const isExpected = () =>
      isOutage(error) ? !this.link.connected : this.closing.aborted && error instanceof ClosedError;
    if (context.handler || !isExpected()) this.events.report(error, context);
  }

  /** Runs `work` again and again until `signal` aborts, pausing and reporting when it fails. */
  async repeat(context: ErrorContext, signal: AbortSignal, work: () => Promise<void>) {
    let pause = FIRST_RETRY;
    while (!signal.aborted) {
      const started = this.clock.monotonic();
      try {
        await work();
        pause = FIRST_RETRY;
      } catch (error) {
        if (signal.aborted) return;
        this.report(error, context);
        if (this.clock.monotonic() - started > LONGEST_RETRY) pause = FIRST_RETRY;
        await this.pause(pause, signal);
        pause = Math.min(pause * 2, LONGEST_RETRY);
      }
    }
  }

  /** Sleeps, but wakes at a reconnect. */
  private pause(length: number, signal: AbortSignal): Promise<void> {
    return withAbortScope([signal], async (scope) => {
      const wake = () => scope.abort(null);
      this.events.on("reconnect", wake);
      await sleep(this.clock, length, scope.signal);
      this.events.off("reconnect", wake);
    });
  }

  /** Refuses to start `what` on a bus that is closing. */
  checkOpen(what: string): void {
    if (this.closing.aborted) throw closedError(what);
  }

  /** Refuses to set up `what` on a broker that keeps no logs and is paired with no store. */
  checkStore(what: string): void {
    if (this.link.connection.store.unavailable === true) throw noStoreError(what);
  }

  /** Has the bus drain something when it closes. The returned function undoes that. */
  drainOnClose(drainable: Drainable): () => void {
    this.drainables.add(drainable);
    return () => this.drainables.delete(drainable);
  }

  setConnected(connected: boolean): void {
    if (connected === this.link.connected) return;
    if (connected) this.reconnectedAt = this.clock.now();
    this.link.setConnected(connected);
    this.events.announce(connected ? "reconnect" : "disconnect");
  }

  close(grace: number): Promise<void> {
    return (this.closed ??= this.shutDown(grace));
  }

  /** Handlers may still send while they finish. Then come the writes under way, then the socket. */
  private async shutDown(grace: number): Promise<void> {
    const { clock, link } = this;
    const end = clock.monotonic() + grace;
    const drained = [...this.drainables].map((drainable) => drainable.drain(grace));
    this.stopping.abort(closedError("go on"));
    link.setState("closing");
    await waitAtMost(clock, grace + CLOSING_STEP, Promise.allSettled(drained));
    await waitAtMost(clock, end - clock.monotonic(), this.calls.drained());
    this.calls.close();
    link.setState("closed");
    for (const cleanUp of this.cleanUps) cleanUp();
    const late = new AbortController();
    const cancel = clock.setTimer(CLOSING_STEP, () => late.abort());
    await link.connection.close(late.signal);
    cancel();
  }
}

const runtimes = new WeakMap<object, Runtime>();

export function bindRuntime(bus: MessageBus, runtime: Runtime): void {
  runtime.bus = bus;
  runtimes.set(bus, runtime);
}

/** The inside of a bus, for the packages that are built on it. */
export function runtimeOf(bus: object): Runtime {
  const runtime = runtimes.get(bus);
  if (runtime) return runtime;
  throw new ValidationError("Expected a bus: what `await createBus(…)` gives.");
}
