/** All that a service can do: `Context` inside its handlers, and `Service` from outside. */
import type { CloseOptions, MessageBus } from "@longship/bus-core";
import type { SagaRuns } from "@longship/saga";
import type { ServiceDefinition } from "./definition.js";
import type { Dependencies, Values } from "./dependencies/definition.js";
import type { Logger } from "./logger.js";
import type { SagaRoute } from "./routes/saga.js";

/** What every handler and hook is given. */
export interface Essentials {
  readonly bus: MessageBus;
  /** The service's logger. In a handler it also names the route, and the message or run. */
  readonly log: Logger;
  /** Aborts when the work is waited for no longer. Tasks and events bring their own. */
  readonly signal: AbortSignal;
  /** Runs `work` in a scope of its own, which is disposed when it ends. */
  readonly scope: <Use extends Dependencies, Result>(
    use: Use,
    work: (values: Values<Use>) => Result | Promise<Result>,
  ) => Promise<Result>;
}

/** The values of the dependencies in `use`, each under its key, beside the essentials. */
export type Context<Use> = Essentials & Values<Use>;

/** A definition at work in this process. It starts once, and its methods need no `this`. */
export interface Service extends AsyncDisposable {
  readonly definition: ServiceDefinition;
  readonly status: ServiceStatus;
  /** There from the first hook on. Before that, reading it throws ClosedError. */
  readonly bus: MessageBus;
  readonly log: Logger;
  /** Resolves once every route takes work. A start that fails undoes what it has done. */
  readonly start: () => Promise<Service>;
  /** Drains and cleans up. Rejects, once all is done, if a hook or a disposal failed. */
  readonly stop: (options?: CloseOptions) => Promise<void>;
  /** Resolves when it has stopped, for whatever reason. Never rejects. */
  readonly stopped: Promise<void>;
  readonly health: () => Promise<Health>;
  /** For each route, in the order of the definition, since this process started it. */
  readonly stats: () => RouteStats[];
  /** The runs of one of its sagas, under the prefix of that saga's routers. */
  readonly saga: <Input, Output, Sent, Use>(
    route: SagaRoute<Input, Output, Sent, Use>,
  ) => Omit<SagaRuns<Sent, Output>, "work">;
  /** As in a handler, for code outside one, such as an HTTP route. */
  readonly scope: Essentials["scope"];
}

/** A service goes through these once, in this order. */
export type ServiceStatus = "new" | "starting" | "running" | "stopping" | "stopped";

/** What a liveness or readiness probe asks. */
export interface Health {
  readonly status: ServiceStatus;
  /** True until it has stopped. An outage does not change it, since a restart would not help. */
  readonly live: boolean;
  /** It runs, the broker is connected, every route takes work, and every `check` passes. */
  readonly ready: boolean;
  /** Why it is not ready. */
  readonly problems: readonly string[];
}

/** What one route has done in this process. */
export interface RouteStats {
  readonly source: "subscription" | "queue" | "topic" | "saga";
  /** The pattern, or the name of the queue, topic or saga, with its prefix. */
  readonly name: string;
  readonly group: string | undefined;
  readonly running: boolean;
  /** Calls of the handler that are under way. For a saga, these count attempts at steps and undos. */
  readonly active: number;
  readonly succeeded: number;
  readonly failed: number;
  /** Messages that were dropped because the handler fell behind. */
  readonly dropped: number;
  /** Errors outside the handler, such as invalid data. Routes on one pattern share the count. */
  readonly errors: number;
  /** How long the calls that have ended took, in milliseconds. */
  readonly duration: { readonly mean: number; readonly max: number };
  readonly lastHandledAt: Date | undefined;
  readonly lastError:
    { readonly name: string; readonly message: string; readonly at: Date } | undefined;
}
