/**
 * The order in which a service starts, and stops in reverse:
 *
 *   bus ─▶ dependencies ─▶ beforeStart ─▶ routes ─▶ afterStart ─▶ running
 *   bus ◀─ dependencies ◀─ afterStop   ◀─ drain  ◀─ beforeStop ◀──────┘
 *
 * A stop undoes only what the start got to, and goes on whatever fails or hangs on the way.
 */
import { ClosedError, type MessageBus } from "@longship/bus-core";
import { quote, runtimeOf } from "@longship/bus-core/internal";
import { sharedAbortController, systemClock, waitAtMost } from "@longship/bus-core/transport";
import type { ServiceStatus } from "../api.js";
import type { ServiceDefinition } from "../definition.js";
import type { Override } from "../dependencies/definition.js";
import { dispose } from "../dependencies/scope.js";
import type { Hooks, Stage } from "../hooks.js";
import type { Logger } from "../logger.js";
import { Contexts } from "./contexts.js";
import { logEvents } from "./events.js";
import { RunningRoute } from "./running-route.js";
import { unlessAborted, withDeadline } from "./waits.js";

/** After the drain, how long `afterStop` hooks and disposals get in all. */
const CLEAN_UP = 5000;
/** How long handlers that were aborted get to dispose their scopes. */
const LAST_SCOPES = 1000;

interface Setup {
  readonly definition: ServiceDefinition;
  readonly hooks: readonly Hooks[];
  readonly overrides: readonly Override[];
  readonly log: Logger;
  readonly grace: number;
  readonly connect: (signal: AbortSignal) => MessageBus | Promise<MessageBus>;
  readonly ownsBus: boolean;
}

export class Lifecycle {
  status: ServiceStatus = "new";
  contexts: Contexts | undefined;
  readonly label: string;
  readonly routes: readonly RunningRoute[];
  readonly stopped: Promise<void>;
  private markStopped: () => void = () => undefined;
  private readonly stopping = sharedAbortController();
  private readonly graceOver = sharedAbortController();
  private graceEnds = Infinity;
  private starting: Promise<void> | undefined;
  private shutDown: Promise<void> | undefined;
  /** The hooks that each start stage has passed, latest first. */
  private readonly passed = { beforeStart: [] as Hooks[], afterStart: [] as Hooks[] };
  private readonly releases: (() => void)[] = [];
  private readonly failures: unknown[] = [];

  constructor(private readonly setup: Setup) {
    this.label = `service ${quote(setup.definition.name)}`;
    this.routes = setup.definition.endpoints.map((endpoint) => new RunningRoute(endpoint));
    this.stopped = new Promise((resolve) => (this.markStopped = resolve));
  }

  async start(): Promise<void> {
    if (this.stopping.signal.aborted) {
      throw new ClosedError(`The ${this.label} has been stopped. Create another to start again.`);
    }
    try {
      await (this.starting ??= this.startUp());
    } catch (error) {
      if (!this.shutDown) this.setup.log.error({ err: error }, "Cannot start");
      await this.stop().catch(() => undefined);
      throw error;
    }
  }

  /** A later call can shorten the grace time, but not lengthen it. */
  stop(grace = this.setup.grace): Promise<void> {
    const ends = systemClock.monotonic() + grace;
    if (this.status !== "stopped" && ends < this.graceEnds) {
      this.graceEnds = ends;
      this.releases.push(systemClock.setTimer(grace, () => this.endGrace()));
    }
    return (this.shutDown ??= this.windDown(grace));
  }

  private async startUp(): Promise<void> {
    const { definition, hooks, overrides, log, connect } = this.setup;
    const { signal } = this.stopping;
    this.status = "starting";
    const bus = await connect(signal);
    const contexts = (this.contexts = new Contexts(bus, log, this.graceOver.signal, overrides));
    this.releases.push(logEvents(bus, log, this.routes), this.stopWith(bus));

    for (const { use } of [...hooks, ...definition.endpoints]) {
      await this.step(() => contexts.root.prepare(use));
    }
    await this.startHooks(contexts, "beforeStart");
    signal.throwIfAborted();
    // All must have settled before a failure is acted on, or a late one would never be closed.
    const starts = this.routes.map((route) => route.start(contexts, log, signal));
    await Promise.allSettled(starts);
    await Promise.all(starts);
    await this.startHooks(contexts, "afterStart");
    signal.throwIfAborted();
    this.status = "running";
    log.info({ version: definition.version, routes: this.routes.length }, "Started");
  }

  /** A step that is under way at a stop gets the grace time, so that it can be undone. */
  private async step(work: () => Promise<void>): Promise<void> {
    this.stopping.signal.throwIfAborted();
    await unlessAborted(this.graceOver.signal, work);
  }

  private async startHooks(contexts: Contexts, stage: keyof Lifecycle["passed"]): Promise<void> {
    for (const hooks of this.setup.hooks) {
      await this.step(() => this.call(contexts, hooks, stage, this.graceOver.signal));
      this.passed[stage].unshift(hooks);
    }
  }

  private async call(contexts: Contexts, hooks: Hooks, stage: Stage, signal: AbortSignal) {
    const values = await contexts.root.resolve(hooks.use);
    await hooks[stage]?.(
      contexts.make(values, { log: () => this.setup.log, signal: () => signal }),
    );
  }

  /** Without its bus a service can do nothing, so it stops when someone else closes that. */
  private stopWith(bus: MessageBus): () => void {
    const runtime = runtimeOf(bus);
    runtime.checkOpen(`start ${this.label}`);
    const stop = () => void this.stop().catch(() => undefined);
    runtime.closing.addEventListener("abort", stop);
    return () => runtime.closing.removeEventListener("abort", stop);
  }

  private async windDown(grace: number): Promise<void> {
    const { log, ownsBus } = this.setup;
    this.status = "stopping";
    log.info({ grace }, "Stopping");
    this.stopping.abort(new ClosedError(`The ${this.label} was stopped before it had started.`));
    await this.starting?.catch(() => undefined);
    const { contexts } = this;
    if (contexts) {
      await this.drain(contexts);
      await withDeadline(CLEAN_UP, "Cleaning up", (late) => this.cleanUp(contexts, late));
      if (ownsBus) await contexts.bus.close({ grace: this.graceLeft() });
    }
    this.graceOver.abort(new ClosedError(`The ${this.label} has stopped.`));
    for (const release of this.releases.splice(0)) release();
    this.status = "stopped";
    log.info("Stopped");
    this.markStopped();
    if (this.failures.length > 0) throw this.failures[0];
  }

  private async drain(contexts: Contexts): Promise<void> {
    const { signal } = this.graceOver;
    for (const hooks of this.passed.afterStart) {
      await this.attempt("A beforeStop hook", signal, () =>
        this.call(contexts, hooks, "beforeStop", signal),
      );
    }
    const close = (grace: number) => Promise.all(this.routes.map((route) => route.close(grace)));
    const drained = close(this.graceLeft()).then(() => contexts.idle());
    await unlessAborted(signal, () => drained).catch(() => undefined);
    if (this.graceLeft() > 0) return;
    await Promise.all([close(0), waitAtMost(systemClock, LAST_SCOPES, contexts.idle())]);
  }

  private async cleanUp(contexts: Contexts, late: AbortSignal): Promise<void> {
    for (const hooks of this.passed.beforeStart) {
      await this.attempt("An afterStop hook", late, () =>
        this.call(contexts, hooks, "afterStop", late),
      );
    }
    for (const made of contexts.root.close()) {
      await this.attempt(`Disposing ${quote(made.dependency.name)}`, late, () =>
        dispose(made, { failed: false, error: undefined }),
      );
    }
  }

  private async attempt(what: string, signal: AbortSignal, work: () => Promise<void>) {
    await unlessAborted(signal, work).catch((error: unknown) => {
      this.failures.push(error);
      this.setup.log.error({ err: error }, `${what} failed`);
    });
  }

  private endGrace(): void {
    if (this.graceOver.signal.aborted) return;
    const busy = this.routes.filter((route) => route.stats().active > 0).map(({ label }) => label);
    if (busy.length > 0) this.setup.log.warn({ routes: busy }, "Grace time is over");
    this.graceOver.abort(new ClosedError(`The ${this.label} stops, and its grace time is over.`));
  }

  private graceLeft(): number {
    if (this.graceOver.signal.aborted) return 0;
    return Math.max(this.graceEnds - systemClock.monotonic(), 0);
  }
}
