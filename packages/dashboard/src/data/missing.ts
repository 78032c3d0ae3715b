import { NotFoundError } from "@longship/bus-core";

/** For `catch`: what was listed a moment ago may be gone. */
export function unlessMissing(error: unknown): undefined {
  if (!(error instanceof NotFoundError)) throw error;
}

/** The bus keeps a handle for each name that it is given, so it is given only those that exist. */
export function checkListed(names: readonly string[], name: string, kind: string): void {
  if (names.includes(name)) return;
  throw new NotFoundError(`There is no ${kind} ${JSON.stringify(name)} in this namespace.`);
}
