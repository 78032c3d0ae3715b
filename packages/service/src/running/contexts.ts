import type { MessageBus } from "@longship/bus-core";
import { checkHandler } from "@longship/bus-core/internal";
import { Condition, parseOptions } from "@longship/bus-core/transport";
import type { Essentials } from "../context.js";
import { anyUse, type Override, type ScopeOrigin } from "../dependencies/definition.js";
import { dispose, Scope } from "../dependencies/scope.js";
import type { Dependencies, ScopeOutcome } from "../dependencies/types.js";
import type { Logger } from "../logger.js";

/** Who a context is for. Its logger and signal are made only if they are asked for. */
export interface Caller {
  readonly message?: ScopeOrigin["message"];
  readonly log: () => Logger;
  /** Default: the end of the grace time. */
  readonly signal?: () => AbortSignal | undefined;
}

/** Makes the contexts of one running service, and opens and disposes their scopes. */
export class Contexts {
  readonly root: Scope;
  private open = 0;
  private readonly quiet = new Condition();

  constructor(
    readonly bus: MessageBus,
    private readonly log: Logger,
    /** Aborts when the grace time is over. */
    private readonly signal: AbortSignal,
    overrides: readonly Override[],
  ) {
    this.root = Scope.forService({ bus, log, signal }, overrides);
  }

  make(values: object, caller: Caller): Essentials {
    const graceOver = this.signal;
    let log: Logger | undefined;
    const context: Essentials = {
      ...values,
      bus: this.bus,
      get log() {
        return (log ??= caller.log());
      },
      get signal() {
        return caller.signal?.() ?? graceOver;
      },
      scope: (use, work) => this.scope(use, work, context),
    };
    return context;
  }

  /** Decides once whether a route's calls need a scope, so that those with none pay nothing for it. */
  async forRoute(use: Dependencies) {
    type Call = (context: Essentials) => unknown;
    if (Object.values(use).every(({ lifetime }) => lifetime === "service")) {
      const values = await this.root.resolve(use);
      return (caller: Caller, call: Call) => call(this.make(values, caller));
    }
    return (caller: Caller, call: Call) => {
      const { log, signal } = this.make({}, caller);
      return this.within(use, { bus: this.bus, log, signal, message: caller.message }, (values) =>
        call(this.make(values, { ...caller, log: () => log })),
      );
    };
  }

  async scope<Result>(
    use: Dependencies,
    work: (values: never) => Result | Promise<Result>,
    { log, signal }: Pick<Essentials, "log" | "signal"> = { log: this.log, signal: this.signal },
  ): Promise<Result> {
    checkHandler(work, "a scope");
    signal.throwIfAborted();
    const origin = { bus: this.bus, log, signal, message: undefined };
    return this.within(parseOptions(anyUse, use, "scope"), origin, work);
  }

  /** Resolves when no scope is open. */
  async idle(): Promise<void> {
    while (this.open > 0) await this.quiet.wait();
  }

  private async within<Result>(
    use: Dependencies,
    origin: ScopeOrigin,
    work: (values: never) => Result | Promise<Result>,
  ): Promise<Result> {
    const scope = this.root.child(origin);
    let outcome: ScopeOutcome = { failed: false, error: undefined };
    let result: Result | undefined;
    this.open++;
    try {
      result = await work((await scope.resolve(use)) as never);
      // Work that was given up on is done again elsewhere, so it must not be committed here.
      origin.signal.throwIfAborted();
    } catch (error) {
      outcome = { failed: true, error };
    }
    for (const made of scope.close()) {
      await dispose(made, outcome).catch((error: unknown) => {
        if (!outcome.failed) outcome = { failed: true, error };
        else origin.log.error({ err: error, dependency: made.dependency.name }, "Disposal failed");
      });
    }
    if (--this.open === 0) this.quiet.notifyAll();
    if (outcome.failed) throw outcome.error;
    return result as Result;
  }
}
