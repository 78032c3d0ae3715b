import { type BusOptions, type Duration, ValidationError } from "@longship/bus-core";
import { checkText, DAY, quote, text } from "@longship/bus-core/internal";
import { durationOption, parseOptions } from "@longship/bus-core/transport";
import { z } from "zod";
import type { Hooks } from "./hooks.js";
import { description } from "./options.js";
import { type Endpoint, labelOf } from "./routes/route.js";
import { endpointsOf, hooksOf, type RouterOptions, routerOptions } from "./routes/router.js";
import { type Sending, sendsOption, type Traffic } from "./routes/traffic.js";

export type BusSettings = Omit<BusOptions, "transport" | "signal">;

/** For `defineService`. */
export interface DefineServiceOptions extends RouterOptions {
  /** Also the default group of its `onRequest` and `onEvent` routes, so keep it across deploys. */
  name: string;
  /** Default `"0.0.0"`. */
  version?: string | undefined;
  /** For the AsyncAPI document. Default: none. */
  description?: string | undefined;
  /** What it sends from outside its routes, for the AsyncAPI document. Default: nothing. */
  sends?: readonly Sending[] | undefined;
  /** For the bus that it makes when it is given a transport. Default: those of `createBus`. */
  busOptions?: BusSettings | undefined;
  /** How long work under way gets to finish when it stops. Default `"20s"`. */
  grace?: Duration | undefined;
}

/** What `defineService` returns. It holds no connection and no state. */
export interface ServiceDefinition {
  readonly kind: "service";
  readonly name: string;
  readonly version: string;
  readonly description?: string | undefined;
  /** @internal */
  readonly sends: readonly Traffic[];
  /** @internal */
  readonly busOptions: BusSettings;
  /** @internal */
  readonly grace: number;
  /** @internal */
  readonly endpoints: readonly Endpoint[];
  /** @internal */
  readonly hooks: readonly Hooks[];
}

export const graceOption = durationOption(0, DAY);

const serviceOptions = routerOptions.extend({
  name: text,
  version: text.default("0.0.0"),
  description,
  sends: sendsOption,
  busOptions: z.looseObject({}).default({}),
  grace: graceOption.default(20_000),
});

/** Says what a service is. Run it with `createService`, and describe it with `asyncApi`. */
export function defineService(options: DefineServiceOptions): ServiceDefinition {
  checkText(options?.name, "A service's name");
  const label = `service ${quote(options.name)}`;
  const parsed = parseOptions(serviceOptions, options, label);
  const { prefix, routes, ...settings } = parsed;
  const endpoints = endpointsOf(parsed.name, parsed);
  refuseRivals(label, endpoints);
  return { kind: "service", ...settings, endpoints, hooks: hooksOf(parsed) };
}

/** Two handlers in one group would each get a part of the work, by chance. */
function refuseRivals(service: string, endpoints: readonly Endpoint[]): void {
  const seen = new Set<string>();
  for (const endpoint of endpoints) {
    if (endpoint.source === "subscription" && endpoint.group === undefined) continue;
    const label = labelOf(endpoint);
    if (seen.has(label)) {
      const remedy = endpoint.group === undefined ? "another name" : "its own `group`";
      throw new ValidationError(
        `The ${service} has two routes for ${label}, which would split its work. Give one ${remedy}.`,
      );
    }
    seen.add(label);
  }
}

export function checkDefinition(given: unknown): asserts given is ServiceDefinition {
  if ((given as Partial<ServiceDefinition> | null)?.kind !== "service") {
    throw new ValidationError("Expected what defineService returns.");
  }
}
