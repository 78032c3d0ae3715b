import type {
  Message,
  MessageDefinition,
  MessageHandler,
  Params,
  RequestDefinition,
  SubscribeOptions,
} from "@longship/bus-core";
import { fill, quote, text, toContract } from "@longship/bus-core/internal";
import { parseOptions } from "@longship/bus-core/transport";
import { z } from "zod";
import type { Context } from "../context.js";
import type { Dependencies, None } from "../dependencies/types.js";
import { prefixed } from "./prefix.js";
import { type Route, type RouteOptions, routeOptions } from "./route.js";
import { forwarded, trafficOf } from "./traffic.js";

interface MessageRouteOptions<Data, Part extends string, Returned, Use>
  extends RouteOptions<Use>, Omit<SubscribeOptions, "signal"> {
  /** Each message goes to one member of it. Default: none for `onMessage`, the service's name for `onRequest`. */
  group?: string | undefined;
  /** Narrows the route to the subjects with these parts. Default: all. */
  params?: Partial<Params<Part>> | undefined;
  handle: NoInfer<
    (
      message: Message<Data, Part>,
      context: Context<Use>,
    ) => ReturnType<MessageHandler<Data, Part, Returned>>
  >;
}

const messageRouteOptions = routeOptions.extend({
  group: text.optional(),
  params: z.record(z.string(), z.string().min(1)).optional(),
});

/** A subscription. Without a `group`, every process of the service gets each message. */
export function onMessage<
  Data = unknown,
  Part extends string = never,
  Returned = unknown,
  Use extends Dependencies = None,
>(
  message: string | MessageDefinition<Data, unknown, Part, Returned>,
  options: MessageRouteOptions<Data, NoInfer<Part>, Returned, Use>,
): Route {
  return subjectRoute(toContract(message), options, () => undefined);
}

/** A responder. One process of the service answers each request. */
export function onRequest<
  Data = unknown,
  Part extends string = never,
  Returned = unknown,
  Use extends Dependencies = None,
>(
  request: string | RequestDefinition<Data, unknown, unknown, Returned, Part>,
  options: MessageRouteOptions<Data, NoInfer<Part>, Returned, Use>,
): Route {
  return subjectRoute({ ...toContract(request), replies: true }, options, (service) => service);
}

function subjectRoute(
  definition: MessageDefinition,
  options: unknown,
  defaultGroup: (service: string) => string | undefined,
): Route {
  const what = `the route of subject ${quote(definition.name)}`;
  const parsed = parseOptions(messageRouteOptions, options, what);
  const { use, description, sends, handle, group: named, ...subscribeOptions } = parsed;
  const route: Route = {
    kind: "route",
    place({ service, prefix }) {
      const contract = prefixed(prefix, definition);
      const group = named ?? defaultGroup(service);
      return {
        ...{ route, use, description, group },
        source: "subscription",
        name: fill(contract, parsed.params, "*"),
        receives: [trafficOf(contract)],
        sends: [...sends, ...forwarded(parsed)],
        start(host) {
          const { bus, signal } = host;
          const handler = (message: Message<unknown, string>) =>
            host.handle(message, (context) => handle(message, context));
          return group === undefined
            ? bus.subscribe(contract, handler, { ...subscribeOptions, signal })
            : bus.queueSubscribe(contract, group, handler, { ...subscribeOptions, signal });
        },
      };
    },
  };
  return route;
}
