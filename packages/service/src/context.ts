/** What a service's handlers and hooks are given. */
import type { MessageBus } from "@longship/bus-core";
import type { Dependencies, Values } from "./dependencies/types.js";
import type { Logger } from "./logger.js";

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
