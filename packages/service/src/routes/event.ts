import type { ConsumeOptions, EventDefinition, EventOf, TopicOptions } from "@longship/bus-core";
import { quote, text, toDefinition } from "@longship/bus-core/internal";
import { parseOptions } from "@longship/bus-core/transport";
import { z } from "zod";
import type { Context } from "../context.js";
import type { Dependencies, None } from "../dependencies/types.js";
import { prefixed } from "./prefix.js";
import { type Route, type RouteOptions, routeOptions } from "./route.js";
import { forwarded, trafficOf } from "./traffic.js";

interface EventRouteOptions<Data, Type, Use>
  extends RouteOptions<Use>, Omit<ConsumeOptions<Type>, "signal"> {
  /** Default: the service's name. */
  group?: string | undefined;
  /** The options of `bus.topic`. */
  topic?: TopicOptions | undefined;
  handle: NoInfer<(event: EventOf<Type, Data>, context: Context<Use>) => unknown>;
}

const eventRouteOptions = routeOptions.extend({
  group: text.optional(),
  topic: z.custom<TopicOptions>().optional(),
  types: z.array(z.custom<string | EventDefinition>()).optional(),
});

/** A member of a group on a durable topic. It takes the options of `consume`. */
export function onEvent<
  Data = unknown,
  const Type extends string | EventDefinition = string,
  Use extends Dependencies = None,
>(
  event: string | EventDefinition<Data, unknown>,
  options: EventRouteOptions<Data, Type, Use>,
): Route {
  const definition = toDefinition("event", event);
  const what = `the route of topic ${quote(definition.name)}`;
  const parsed = parseOptions(eventRouteOptions, options, what);
  const { use, description, sends, handle, group: named, topic, ...consumeOptions } = parsed;
  const types = parsed.types?.map((type) => toDefinition("event", type));
  const route: Route = {
    kind: "route",
    place({ service, prefix }) {
      const contract = prefixed(prefix, definition);
      const group = named ?? service;
      return {
        ...{ route, use, description, group },
        source: "topic",
        name: contract.name,
        receives: types?.map((type) => trafficOf({ topic: contract, type })) ?? [
          trafficOf(contract),
        ],
        sends: [...sends, ...forwarded(parsed)],
        start: (host) =>
          host.bus
            .topic(contract, topic)
            .consume(group, (event) => host.handle(event, (context) => handle(event, context)), {
              ...consumeOptions,
              signal: host.signal,
            }),
      };
    },
  };
  return route;
}
