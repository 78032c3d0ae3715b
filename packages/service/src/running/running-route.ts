import type { ErrorContext } from "@longship/bus-core";
import type { Logger } from "../logger.js";
import {
  type Batch,
  type Consumer,
  type Delivered,
  type Endpoint,
  labelOf,
} from "../routes/route.js";
import type { RouteStats } from "../routes/stats.js";
import type { Caller, Contexts } from "./contexts.js";
import { Meter } from "./meter.js";

/** One route of a service that runs: its consumer, and its figures. */
export class RunningRoute {
  readonly label: string;
  readonly meter = new Meter();
  private consumer: Consumer | undefined;

  constructor(readonly endpoint: Endpoint) {
    this.label = labelOf(endpoint);
  }

  get running(): boolean {
    return this.consumer?.running ?? false;
  }

  async start(contexts: Contexts, log: Logger, signal: AbortSignal): Promise<void> {
    const { endpoint, meter } = this;
    const routeLog = log.child(fieldsOf(endpoint));
    const enter = await contexts.forRoute(endpoint.use);
    this.consumer = await endpoint.start({
      bus: contexts.bus,
      signal,
      count: (call) => meter.count(call),

      handle(given, call) {
        const caller = Array.isArray(given) ? ofBatch(given, routeLog) : ofOne(given, routeLog);
        return meter.count(() => enter(caller, call));
      },

      async forRuns(use) {
        const values = await contexts.root.resolve(use);
        return (id) => contexts.make(values, { log: () => routeLog.child({ id }) });
      },
    });
  }

  async close(grace: number): Promise<void> {
    await this.consumer?.close({ grace });
  }

  /** The bus does not say which of a pattern's subscriptions an error is about. */
  concerns({ source, name, group }: ErrorContext): boolean {
    const { endpoint } = this;
    if (source !== endpoint.source || name !== endpoint.name) return false;
    return group === undefined || group === endpoint.group;
  }

  stats(): RouteStats {
    const { source, name, group } = this.endpoint;
    const dropped = this.consumer?.dropped ?? 0;
    return { source, name, group, running: this.running, dropped, ...this.meter.read() };
  }
}

function ofOne(message: Delivered, log: Logger): Caller {
  const { id, attempt, correlationId } = message;
  return {
    message,
    log: () => log.child({ id, attempt, correlationId }),
    signal: () => message.signal,
  };
}

function ofBatch(tasks: Batch, log: Logger): Caller {
  let any: AbortSignal | undefined;
  return {
    log: () => log,
    signal: () => (any ??= AbortSignal.any(tasks.map(({ signal }) => signal))),
  };
}

/** pino keeps `name` for the logger's own. */
export function fieldsOf({ source, name, group }: Pick<ErrorContext, "source" | "name" | "group">) {
  return { source, route: name, group };
}
