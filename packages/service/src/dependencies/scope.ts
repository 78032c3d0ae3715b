import { ClosedError, ValidationError } from "@longship/bus-core";
import { quote } from "@longship/bus-core/internal";
import type { Origin, Override } from "./definition.js";
import type { Dependencies, Dependency, ScopeOutcome } from "./types.js";

export interface Made {
  readonly dependency: Dependency;
  readonly value: unknown;
}

/** Makes each dependency at most once. The service has one scope, and each message one below it. */
export class Scope {
  /** Each comes after those that it uses, so they are disposed from the end. */
  readonly made: Made[] = [];
  private readonly values = new Map<Dependency, Promise<unknown>>();
  private closed = false;

  private constructor(
    private readonly origin: Origin,
    private readonly overrides: ReadonlyMap<Dependency, Dependency>,
    private readonly parent?: Scope,
  ) {}

  static forService(origin: Origin, overrides: readonly Override[]): Scope {
    return new Scope(origin, new Map(overrides.map((it) => [it.original, it.replacement])));
  }

  child(origin: Origin): Scope {
    return new Scope(origin, this.overrides, this);
  }

  /** Makes all that lasts as long as the service, also where only a scoped dependency uses it. */
  async prepare(use: Dependencies, users: readonly Dependency[] = []): Promise<void> {
    for (const named of Object.values(use)) {
      const dependency = this.choose(named, users);
      if (dependency.lifetime === "service") await this.get(dependency, users);
      else await this.prepare(dependency.use, [...users, dependency]);
    }
  }

  async resolve(use: Dependencies, users: readonly Dependency[] = []): Promise<object> {
    const values: [string, unknown][] = [];
    for (const [key, named] of Object.entries(use)) {
      const dependency = this.choose(named, users);
      const owner = dependency.lifetime === "service" ? (this.parent ?? this) : this;
      values.push([key, await owner.get(dependency, users)]);
    }
    return Object.fromEntries(values);
  }

  /** Gives what is to be disposed, in order. Whatever is made later is disposed at once. */
  close(): Made[] {
    this.closed = true;
    return this.made.splice(0).reverse();
  }

  private choose(named: Dependency, users: readonly Dependency[]): Dependency {
    const dependency = this.overrides.get(named) ?? named;
    if (!users.includes(dependency)) return dependency;
    const path = [...users, named].map(({ name }) => quote(name)).join(" uses ");
    throw new ValidationError(`An override uses what it replaces: ${path}.`);
  }

  private get(dependency: Dependency, users: readonly Dependency[]): Promise<unknown> {
    if (this.closed) throw tooLate(dependency);
    let value = this.values.get(dependency);
    if (!value) {
      value = this.make(dependency, users);
      this.values.set(dependency, value);
      value.catch(() => this.values.delete(dependency));
    }
    return value;
  }

  private async make(dependency: Dependency, users: readonly Dependency[]): Promise<unknown> {
    const values = await this.resolve(dependency.use, [...users, dependency]);
    const value = await dependency.create({ ...values, ...this.origin } as never);
    if (this.closed) {
      const error = tooLate(dependency);
      await dispose({ dependency, value }, { failed: true, error });
      throw error;
    }
    this.made.push({ dependency, value });
    return value;
  }
}

function tooLate({ name }: Dependency): ClosedError {
  return new ClosedError(`Cannot give dependency ${quote(name)}: its service has stopped.`);
}

export async function dispose({ dependency, value }: Made, outcome: ScopeOutcome): Promise<void> {
  if (dependency.dispose) return void (await dependency.dispose(value as never, outcome));
  const own = value as Partial<AsyncDisposable & Disposable> | null | undefined;
  const disposeAsync = own?.[Symbol.asyncDispose];
  if (disposeAsync) await disposeAsync.call(value);
  else own?.[Symbol.dispose]?.();
}
