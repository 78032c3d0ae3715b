import { type Headers, type MessageBus, ValidationError } from "@longship/bus-core";
import { callback, checkText, quote } from "@longship/bus-core/internal";
import { parseOptions } from "@longship/bus-core/transport";
import { z } from "zod";
import type { Essentials } from "../context.js";
import type { Logger } from "../logger.js";
import { madeBy } from "../options.js";
import type { Dependencies, Dependency, Lifetime, None, ScopeOutcome, Values } from "./types.js";

/** What `create` is given, beside the values of its own `use`. */
export interface Origin {
  readonly bus: MessageBus;
  readonly log: Logger;
  readonly signal: AbortSignal;
}

export interface ScopeOrigin extends Origin {
  /** The message, task or event. A batch, and a scope that `scope` opens, have none. */
  readonly message: { readonly id: string; readonly headers: Headers } | undefined;
}

interface DependencyOptions<Value, Use> {
  /** The dependencies that `create` gets. Default: none. */
  use?: Use;
  create: (context: Origin & Values<Use>) => Value | Promise<Value>;
  /** Default: the value's own `Symbol.asyncDispose` or `Symbol.dispose`, if it has one. */
  dispose?: ((value: Value) => unknown) | undefined;
  /**
   * The service is not ready while this throws, gives `false` or takes over a second. Default:
   * none.
   */
  check?: ((value: Value) => unknown) | undefined;
}

interface ScopedOptions<Value, Use> {
  /** The dependencies that `create` gets. Default: none. */
  use?: Use;
  create: (context: ScopeOrigin & Values<Use>) => Value | Promise<Value>;
  /** Runs before the ack or reply, and fails the handler if it throws. Default: as `defineDependency`. */
  dispose?: ((value: Value, outcome: ScopeOutcome) => unknown) | undefined;
}

const TAKEN: readonly string[] = ["bus", "log", "signal", "scope", "message"] satisfies (
  keyof Essentials | keyof ScopeOrigin
)[];

const dependency = madeBy<Dependency>("defineDependency or defineScoped", "dependency");

function useOption(value: typeof dependency) {
  const free = (use: object) => !Object.keys(use).some((key) => TAKEN.includes(key));
  return z
    .record(z.string(), value)
    .refine(free, `these keys are taken: ${TAKEN.join(", ")}`)
    .default({});
}

export const anyUse = useOption(dependency);
export const lastingUse = useOption(
  dependency.refine(
    (given) => given?.lifetime !== "scope",
    "a scoped dependency would outlive its scope here; get it with `scope`",
  ),
);

const common = {
  create: callback<Dependency["create"]>(),
  dispose: callback<Dependency["dispose"]>().optional(),
};
const dependencyOptions = z.strictObject({
  ...common,
  use: lastingUse,
  check: callback<Dependency["check"]>().optional(),
});
const scopedOptions = z.strictObject({ ...common, use: anyUse });

/** A value that is made once as the service starts, and disposed after it has drained. */
export function defineDependency<Value, Use extends Dependencies<"service"> = None>(
  name: string,
  options: DependencyOptions<Value, Use>,
): Dependency<Value, "service"> {
  return define(name, "service", dependencyOptions, options);
}

/** A value that is made for each message, task or event, and disposed when its handler ends. */
export function defineScoped<Value, Use extends Dependencies = None>(
  name: string,
  options: ScopedOptions<Value, Use>,
): Dependency<Value, "scope"> {
  return define(name, "scope", scopedOptions, options);
}

function define<Value, Life extends Lifetime>(
  name: string,
  lifetime: Life,
  shape: typeof dependencyOptions | typeof scopedOptions,
  options: unknown,
): Dependency<Value, Life> {
  checkText(name, "A dependency's name");
  const parsed = parseOptions(shape, options, `dependency ${quote(name)}`);
  return { kind: "dependency", name, lifetime, ...parsed } as Dependency<Value, Life>;
}

/** What `override` returns. */
export interface Override {
  readonly kind: "override";
  /** @internal */
  readonly original: Dependency;
  /** @internal */
  readonly replacement: Dependency;
}

/** Puts a value, which is never disposed, or another dependency in the place of `original`. */
export function override<Value, Life extends Lifetime>(
  original: Dependency<Value, Life>,
  replacement: NoInfer<Value | Dependency<Value, Life | "service">>,
): Override {
  const { name, lifetime } = parseOptions(dependency, original, "override");
  const other =
    dependency.safeParse(replacement).data ??
    defineDependency(name, { create: () => replacement, dispose: () => undefined });
  if (lifetime === "service" && other.lifetime === "scope") {
    throw new ValidationError(
      `Dependency ${quote(name)} lasts as long as the service, so a scoped one cannot replace it.`,
    );
  }
  return { kind: "override", original, replacement: other };
}
