/** The types of dependencies, and of the values that they give to a handler. */

export type Lifetime = "service" | "scope";

/** What `defineDependency` and `defineScoped` return. Handlers name it in `use`. */
export interface Dependency<Value = unknown, Life extends Lifetime = Lifetime> {
  readonly kind: "dependency";
  readonly name: string;
  readonly lifetime: Life;
  /** @internal */
  readonly use: Dependencies;
  readonly create: (context: never) => Value | Promise<Value>;
  /** @internal */
  readonly dispose?: ((value: never, outcome: ScopeOutcome) => unknown) | undefined;
  /** @internal */
  readonly check?: ((value: never) => unknown) | undefined;
}

/** Dependencies by the keys that their values are to have. */
export type Dependencies<Life extends Lifetime = Lifetime> = Readonly<
  Record<string, Dependency<unknown, Life>>
>;

export type Values<Use> = {
  readonly [Key in keyof Use]: Use[Key] extends Dependency<infer Value> ? Value : never;
};

/** The `use` of whatever names no dependency. */
// eslint-disable-next-line @typescript-eslint/no-generated-empty-object-type -- it has no keys
export type None = Record<never, never>;

/** How the work in a scope ended. */
export interface ScopeOutcome {
  readonly failed: boolean;
  readonly error: unknown;
}
