import { parseOptions } from "@longship/bus-core/transport";
import { z } from "zod";
import { type Hooks, hooksOption } from "../hooks.js";
import { madeBy } from "../options.js";
import { prefixOption } from "./prefix.js";
import type { Endpoint, Route } from "./route.js";

export interface RouterOptions {
  /** Goes, with a dot, before each route's subject, queue, topic or saga. Default: none. */
  prefix?: string | undefined;
  /** Routes, and other routers. */
  routes: readonly (Route | Router)[];
  /** Default: none. */
  hooks?: readonly Hooks[] | undefined;
}

/** What `defineRouter` returns. */
export interface Router extends Readonly<RouterOptions> {
  readonly kind: "router";
}

const makers = "onMessage, onRequest, onTask, onBatch, onEvent, onSaga or defineRouter";

export const routerOptions = z.strictObject({
  prefix: prefixOption.optional(),
  routes: z.array(madeBy<Route | Router>(makers, "route", "router")),
  hooks: hooksOption,
});

/** Groups routes and hooks. Routers nest, and their prefixes add up. */
export function defineRouter(options: RouterOptions): Router {
  return { kind: "router", ...parseOptions(routerOptions, options, "defineRouter") };
}

export function endpointsOf(service: string, router: RouterOptions, above: string[] = []) {
  const prefixes = router.prefix === undefined ? above : [...above, router.prefix];
  const prefix = prefixes.length > 0 ? prefixes.join(".") : undefined;
  return router.routes.flatMap((member): Endpoint[] =>
    member.kind === "route"
      ? [member.place({ service, prefix })]
      : endpointsOf(service, member, prefixes),
  );
}

/** The outer ones come first. Those of a router that is included twice run once. */
export function hooksOf({ hooks = [], routes }: RouterOptions): Hooks[] {
  const inner = routes.flatMap((member) => (member.kind === "router" ? hooksOf(member) : []));
  return [...new Set([...hooks, ...inner])];
}
