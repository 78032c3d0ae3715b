import type { ErrorContext } from "@longship/bus-core";
import type { RouteStats } from "../api.js";
import type { Logger } from "../logger.js";
import { type Consumer, type Endpoint, labelOf } from "../routes/route.js";
import type { Contexts } from "./contexts.js";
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

      handle(message, call) {
        const log = () => {
          if (!message) return routeLog;
          const { id, attempt, correlationId } = message;
          return routeLog.child({ id, attempt, correlationId });
        };
        return meter.count(() => enter({ message, log }, call));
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

/** pino keeps `name` for the logger's own. */
export function fieldsOf({ source, name, group }: Pick<ErrorContext, "source" | "name" | "group">) {
  return { source, route: name, group };
}
