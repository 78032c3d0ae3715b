import type {
  BatchHandler,
  BatchOptions,
  QueueOptions,
  Task,
  TaskDefinition,
  TaskQueue,
  Worker,
  WorkHandler,
  WorkOptions,
} from "@longship/bus-core";
import { quote, toDefinition } from "@longship/bus-core/internal";
import { parseOptions } from "@longship/bus-core/transport";
import type { Context } from "../context.js";
import type { Dependencies, None } from "../dependencies/types.js";
import { prefixed } from "./prefix.js";
import { type Host, type Route, type RouteOptions, routeOptions } from "./route.js";
import { forwarded, trafficOf } from "./traffic.js";

interface TaskRouteOptions<Data, Returned, Use>
  extends RouteOptions<Use>, QueueOptions, Omit<WorkOptions, "signal"> {
  handle: NoInfer<
    (task: Task<Data, Returned>, context: Context<Use>) => ReturnType<WorkHandler<Data, Returned>>
  >;
}

interface BatchRouteOptions<Data, Returned, Use>
  extends RouteOptions<Use>, QueueOptions, Omit<BatchOptions, "signal"> {
  handle: NoInfer<
    (
      tasks: Task<Data, Returned>[],
      context: Context<Use>,
    ) => ReturnType<BatchHandler<Data, Returned>>
  >;
}

/** A worker on a queue. It takes the options of both `bus.queue` and `work`. */
export function onTask<Data = unknown, Returned = unknown, Use extends Dependencies = None>(
  task: string | TaskDefinition<Data, unknown, unknown, Returned>,
  options: TaskRouteOptions<Data, Returned, Use>,
): Route {
  const definition = toDefinition("task", task);
  const parsed = parse(definition, options);
  const { handle, concurrency, forward, ...rest } = parsed;
  const sends = [...rest.sends, ...forwarded(parsed)];
  return queueRoute(definition, { ...rest, sends }, (queue, host) =>
    queue.work((task) => host.handle(task, (context) => handle(task, context)), {
      concurrency,
      forward,
      signal: host.signal,
    } as WorkOptions),
  );
}

/** As `onTask`, for `workBatch`. The tasks of a batch share one scope. */
export function onBatch<Data = unknown, Returned = unknown, Use extends Dependencies = None>(
  task: string | TaskDefinition<Data, unknown, unknown, Returned>,
  options: BatchRouteOptions<Data, Returned, Use>,
): Route {
  const definition = toDefinition("task", task);
  const parsed = parse(definition, options);
  const { handle, concurrency, forward, size, wait, ...rest } = parsed;
  const sends = [...rest.sends, ...forwarded(parsed)];
  return queueRoute(definition, { ...rest, sends }, (queue, host) =>
    queue.workBatch(
      (tasks) => host.handle(tasks, (context) => handle(tasks, context)) as Promise<unknown[]>,
      { concurrency, forward, size, wait, signal: host.signal } as BatchOptions,
    ),
  );
}

function parse({ name }: TaskDefinition, options: unknown) {
  return parseOptions(routeOptions, options, `the route of queue ${quote(name)}`);
}

function queueRoute(
  definition: TaskDefinition,
  options: Pick<ReturnType<typeof parse>, "use" | "description" | "sends">,
  work: (queue: TaskQueue, host: Host) => Promise<Worker>,
): Route {
  const { use, description, sends, ...queueOptions } = options;
  const route: Route = {
    kind: "route",
    place({ prefix }) {
      const contract = prefixed(prefix, definition);
      return {
        ...{ route, use, description, sends },
        source: "queue",
        name: contract.name,
        receives: [trafficOf(contract)],
        start: (host) => work(host.bus.queue(contract, queueOptions), host),
      };
    },
  };
  return route;
}
