import {
  ClosedError,
  createBus,
  type Duration,
  lineage,
  type MessageBus,
  NotFoundError,
  type Transport,
  ValidationError,
} from "@longship/bus-core";
import { runtimeOf } from "@longship/bus-core/internal";
import { parseOptions } from "@longship/bus-core/transport";
import { openSaga } from "@longship/saga";
import { z } from "zod";
import type { Health, Service } from "../api.js";
import {
  type BusSettings,
  checkDefinition,
  graceOption,
  type ServiceDefinition,
} from "../definition.js";
import type { Override } from "../dependencies/definition.js";
import { type Hooks, hooksOption } from "../hooks.js";
import { jsonLogger, type Logger, silentLogger } from "../logger.js";
import { madeBy } from "../options.js";
import { Checks } from "./checks.js";
import { Lifecycle } from "./lifecycle.js";

/** For `createService`: a `transport` or a `bus`. */
export type ServiceOptions = {
  /** pino, or any logger like it. `false` logs nothing. Default: lines of JSON on stdout. */
  logger?: Logger | false | undefined;
  /** Other values for dependencies, as in a test. Default: none. */
  overrides?: readonly Override[] | undefined;
  /** They start after those of the definition, and stop before them. Default: none. */
  hooks?: readonly Hooks[] | undefined;
  /** Default: the definition's. */
  grace?: Duration | undefined;
} & (
  | {
      /** The service makes a bus on it as it starts, and closes that as it stops. */
      transport: Transport;
      /** Each goes before its default, which is the definition's. */
      busOptions?: BusSettings | undefined;
      bus?: undefined;
    }
  | {
      /** It stays yours to close. The definition's `busOptions` do not apply to it. */
      bus: MessageBus;
      transport?: undefined;
    }
);

const isLogger = (given: unknown) =>
  (["debug", "info", "warn", "error", "child"] as const).every(
    (method) => typeof (given as Partial<Logger> | null)?.[method] === "function",
  );

const serviceOptions = z
  .strictObject({
    bus: z.custom<MessageBus>().optional(),
    transport: z.custom<Transport>().optional(),
    busOptions: z.looseObject({}).optional(),
    logger: z
      .custom<Logger | false>((given) => given === false || isLogger(given), {
        error: "expected false, or a logger with debug, info, warn, error and child",
      })
      .optional(),
    overrides: z.array(madeBy<Override>("override", "override")).default([]),
    hooks: hooksOption,
    grace: graceOption.optional(),
  })
  .refine(({ bus, transport }) => !bus !== !transport, "expected either `bus` or `transport`")
  .refine(({ bus, busOptions }) => !bus || !busOptions, "`busOptions` needs `transport`");

const stopOptions = z.strictObject({ grace: graceOption.optional() });

/** Makes a service that has not started yet, so that its health can be asked for from the first. */
export function createService(definition: ServiceDefinition, options: ServiceOptions): Service {
  checkDefinition(definition);
  const { name } = definition;
  const parsed = parseOptions(serviceOptions, options, "createService");
  const { bus, transport, busOptions = {}, logger = jsonLogger(), overrides } = parsed;
  if (bus) runtimeOf(bus);
  const log = (logger || silentLogger).child({ service: name });
  const given = Object.entries(busOptions).filter(([, value]) => value !== undefined);
  const settings = { name, ...definition.busOptions, ...Object.fromEntries(given) };
  const checks = new Checks(log);
  const life = new Lifecycle({
    ...{ definition, overrides, log },
    hooks: [...definition.hooks, ...parsed.hooks],
    grace: parsed.grace ?? definition.grace,
    connect(signal) {
      const middleware = [lineage(), ...(settings.middleware ?? [])];
      return (
        bus ?? createBus({ ...settings, middleware, transport: transport as Transport, signal })
      );
    },
    ownsBus: !bus,
  });

  function contexts() {
    if (life.contexts) return life.contexts;
    throw new ClosedError(`The ${life.label} has no bus yet. Await its \`start\` first.`);
  }

  const service: Service = {
    definition,
    log,
    stopped: life.stopped,
    get status() {
      return life.status;
    },
    get bus() {
      return contexts().bus;
    },
    start: () => life.start().then(() => service),
    stop: async (options) => life.stop(parseOptions(stopOptions, options, "stop").grace),
    [Symbol.asyncDispose]: () => life.stop(),
    health: () => healthOf(life, checks),
    stats: () => life.routes.map((route) => route.stats()),
    scope: async (use, work) => contexts().scope(use, work),

    saga(route) {
      const [place, other] = definition.endpoints.filter((endpoint) => endpoint.route === route);
      if (place?.source !== "saga") {
        throw new NotFoundError(`Expected a saga among the routes of ${life.label}.`);
      }
      if (other) {
        throw new ValidationError(
          `The ${life.label} has this saga under several prefixes. Use openSaga with withPrefix.`,
        );
      }
      return openSaga(contexts().bus, { ...route.definition, name: place.name });
    },
  };
  return service;
}

async function healthOf(life: Lifecycle, checks: Checks): Promise<Health> {
  const made = life.status === "running" ? life.contexts?.root.made : undefined;
  const failing = await checks.problems(made ?? []);
  const { status, contexts, routes } = life;
  const problems = [];
  if (status !== "running") problems.push(`The service is ${status}.`);
  else if (!contexts?.bus.connected) problems.push("The broker is out of reach.");
  else {
    const idle = routes.filter((route) => !route.running);
    problems.push(...idle.map(({ label }) => `The ${label} takes no work.`));
  }
  problems.push(...failing);
  return { status, live: status !== "stopped", ready: problems.length === 0, problems };
}

export function checkService(given: unknown): asserts given is Service {
  if (typeof (given as Partial<Service> | null)?.health !== "function") {
    throw new ValidationError("Expected what createService returns.");
  }
}
