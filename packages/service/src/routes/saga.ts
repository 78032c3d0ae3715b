import { UnsupportedError } from "@longship/bus-core";
import { callback, checkText, quote } from "@longship/bus-core/internal";
import { parseOptions } from "@longship/bus-core/transport";
import {
  defineSaga,
  openSaga,
  type Saga,
  type SagaDefinition,
  type SagaOptions,
  type SagaWorkOptions,
  type Step,
} from "@longship/saga";
import { hostedElsewhere } from "@longship/saga/internal";
import { z } from "zod";
import type { Context, Essentials } from "../context.js";
import { lastingUse } from "../dependencies/definition.js";
import type { Dependencies, None, Values } from "../dependencies/types.js";
import { silentLogger } from "../logger.js";
import { madeBy } from "../options.js";
import { prefixed } from "./prefix.js";
import { type Host, type Route, type RouteOptions, routeOptions } from "./route.js";
import { trafficOf } from "./traffic.js";

interface SagaRouteOptions<Input, Output, Sent, Use>
  extends
    RouteOptions<Use>,
    Omit<SagaOptions<Input, Output, Sent>, "run">,
    Omit<SagaWorkOptions, "signal"> {
  /** It runs again after each wait, so use the dependencies in steps. */
  run: (saga: Saga, input: Input, context: Context<Use>) => Output | Promise<Output>;
  /** Earlier versions, whose runs it serves too. Default: none. */
  older?: readonly AnySagaRoute[] | undefined;
}

/** What `onSaga` returns. */
export interface SagaRoute<Input, Output, Sent, Use> extends Route {
  /** For `openSaga` and `saga.child`, to start runs from anywhere. Only a service can work on it. */
  readonly definition: SagaDefinition<Input, Output, Sent>;
  /** The saga on values of your own, to run without a service, as `exploreSaga` does. */
  readonly with: (
    context: Values<Use> & Partial<Essentials>,
  ) => SagaDefinition<Input, Output, Sent>;
  /** @internal It and its older versions. */
  readonly versions: readonly Version[];
}

/** What `onSaga` returns, whatever its types. */
interface AnySagaRoute extends Route {
  readonly definition: { readonly kind: "saga" };
  /** @internal */
  readonly versions: readonly Version[];
}

interface Version {
  readonly definition: SagaDefinition;
  readonly use: Dependencies;
  readonly run: (saga: Saga, input: unknown, context: Essentials) => unknown;
}

const sagaRouteOptions = routeOptions.omit({ handle: true }).extend({
  use: lastingUse,
  run: callback<Version["run"]>(),
  older: z
    .array(
      madeBy<AnySagaRoute>("onSaga", "route").refine(
        (route) => route?.versions !== undefined,
        "expected what onSaga returns",
      ),
    )
    .default([]),
});

/** A saga and its worker. It takes the options of `defineSaga` and `work`, or a finished definition. */
export function onSaga<
  Input = unknown,
  Output = unknown,
  Sent = Input,
  Use extends Dependencies<"service"> = None,
>(options: SagaRouteOptions<Input, Output, Sent, Use>): SagaRoute<Input, Output, Sent, Use> {
  checkText(options?.name, "A saga's name");
  const label = `saga ${quote(options.name)}`;
  const parsed = parseOptions(sagaRouteOptions, options, label);
  const { use, description, sends, run, older, concurrency, lease, ...rest } = parsed;
  const outside = (what: string) => () => {
    throw new UnsupportedError(
      `Outside a service, ${label} has no ${what}. Pass that to \`with\`.`,
    );
  };
  const definition = defineSaga({ ...rest, name: options.name, run: hostedElsewhere });
  const versions = [{ definition, use, run }, ...older.flatMap((route) => route.versions)] as const;

  const route: SagaRoute<unknown, unknown, unknown, None> = {
    kind: "route",
    definition,
    versions,

    with(given) {
      const signal = new AbortController().signal;
      const context = { log: silentLogger, signal, scope: outside("`scope`"), ...given };
      if (!given.bus) Object.defineProperty(context, "bus", { get: outside("`bus`") });
      return { ...definition, run: (saga, input) => run(saga, input, context as Essentials) };
    },

    place({ prefix }) {
      const saga = prefixed(prefix, definition);
      const events = [saga.startedBy ?? [], ...versions.map((it) => it.definition.receives ?? [])]
        .flat()
        .map(({ topic, event }) => trafficOf({ topic, type: event }));
      return {
        ...{ route, description, sends },
        source: "saga",
        name: saga.name,
        use: Object.fromEntries(
          versions.flatMap((version) => Object.values(version.use)).entries(),
        ),
        receives: [trafficOf(saga), ...events],
        async start(host) {
          const [newest, ...earlier] = await Promise.all(
            versions.map(async (version) => prefixed(prefix, await hosted(version, host))),
          );
          const work = { concurrency, lease, signal: host.signal } as SagaWorkOptions;
          return openSaga(host.bus, newest ?? saga, ...earlier).work(work);
        },
      };
    },
  };
  return route as SagaRoute<Input, Output, Sent, Use>;
}

async function hosted({ definition, use, run }: Version, host: Host): Promise<SagaDefinition> {
  const contextOf = await host.forRuns(use);
  return {
    ...definition,
    run: (saga, input) => run(counting(saga, host), input, contextOf(saga.id)),
  };
}

/** A saga's function is dropped at each wait, so what is counted is the attempts that it makes. */
function counting(saga: Saga, host: Host): Saga {
  const counted = <Work>(work: Work) =>
    typeof work === "function"
      ? (((context: unknown) =>
          host.count(() => (work as (context: unknown) => unknown)(context))) as Work)
      : work;
  return {
    ...saga,
    step: (name: string, step: Step<unknown> | Step<unknown>["do"], options?: object) =>
      typeof step === "function"
        ? saga.step(name, counted(step), options)
        : saga.step(name, { ...step, do: counted(step?.do), undo: counted(step?.undo) }),
  };
}
