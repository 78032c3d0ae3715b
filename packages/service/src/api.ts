/** A service as seen from outside. What its handlers are given is in context.ts. */
import type { CloseOptions, MessageBus } from "@longship/bus-core";
import type { SagaRuns } from "@longship/saga";
import type { Essentials } from "./context.js";
import type { ServiceDefinition } from "./definition.js";
import type { Logger } from "./logger.js";
import type { SagaRoute } from "./routes/saga.js";
import type { RouteStats } from "./routes/stats.js";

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
