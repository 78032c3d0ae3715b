/** What all routes share: how one is described without a bus, and how it is started on one. */
import type { CloseOptions, ErrorContext, Headers, MessageBus } from "@longship/bus-core";
import { callback, quote } from "@longship/bus-core/internal";
import { z } from "zod";
import type { Essentials } from "../context.js";
import { anyUse } from "../dependencies/definition.js";
import type { Dependencies } from "../dependencies/types.js";
import { description } from "../options.js";
import type { RouteStats } from "./stats.js";
import { type Sending, sendsOption, type Traffic } from "./traffic.js";

export interface RouteOptions<Use> {
  /** The dependencies that the handler gets, each under its key. Default: none. */
  use?: Use;
  /** For the AsyncAPI document. Default: none. */
  description?: string | undefined;
  /** What the handler sends, for the AsyncAPI document. Default: nothing. */
  sends?: readonly Sending[] | undefined;
}

/** The bus checks the rest, when the route starts. */
export const routeOptions = z.looseObject({
  use: anyUse,
  description,
  sends: sendsOption,
  handle: callback<(delivered: unknown, context: Essentials) => unknown>(),
});

/** What `onMessage`, `onRequest`, `onTask`, `onBatch`, `onEvent` and `onSaga` return. */
export interface Route {
  readonly kind: "route";
  /** @internal */
  readonly place: (where: { service: string; prefix: string | undefined }) => Endpoint;
}

/** A route in its place in a service, with its full name. */
export interface Endpoint extends Pick<RouteStats, "source" | "name"> {
  readonly route: Route;
  readonly group?: string | undefined;
  readonly use: Dependencies;
  readonly description: string | undefined;
  readonly receives: readonly Traffic[];
  readonly sends: readonly Traffic[];
  readonly start: (host: Host) => Promise<Consumer>;
}

export interface Delivered {
  readonly id: string;
  readonly headers: Headers;
  readonly signal?: AbortSignal;
  readonly attempt?: number;
  readonly correlationId?: string | undefined;
}

export type Batch = { readonly signal: AbortSignal }[];

/** What a running service offers one of its routes. */
export interface Host {
  readonly bus: MessageBus;
  /** Aborts if the service stops before it has started. */
  readonly signal: AbortSignal;
  /** Calls a handler in a scope of its own, and counts the call. */
  handle(given: Delivered | Batch, call: (context: Essentials) => unknown): Promise<unknown>;
  /** Gives the contexts of a saga's runs, which have no scope. */
  forRuns(use: Dependencies): Promise<(run: string) => Essentials>;
  count<Result>(call: () => Result | PromiseLike<Result>): Promise<Result>;
}

export interface Consumer {
  readonly running: boolean;
  readonly dropped?: number;
  close(options: CloseOptions): Promise<void>;
}

/** How errors and logs name a route. No two routes with work to share have the same. */
export function labelOf({ source, name, group }: Pick<ErrorContext, "source" | "name" | "group">) {
  const label = `${source} ${quote(name, Infinity)}`;
  return group === undefined ? label : `group ${quote(group, Infinity)} of ${label}`;
}
