/** A service's definition from its file, which may be TypeScript. */
import { statSync } from "node:fs";
import { resolve } from "node:path";
import { inspect } from "node:util";
import { LongshipError } from "@longship/bus-core";
import type { ServiceDefinition } from "@longship/service";
import { UsageError } from "../exit.js";

const LIBRARY = "longship";

export function checkFile(path: string): void {
  if (statSync(path, { throwIfNoEntry: false })?.isFile()) return;
  throw new UsageError(`Cannot read ${path}: there is no such file.`);
}

export async function loadService(path: string): Promise<ServiceDefinition> {
  checkFile(path);
  const file = resolve(path);
  const { createJiti } = await import("jiti");
  const jiti = createJiti(file, { tsconfigPaths: true });
  const loaded = await jiti
    .import<Partial<ServiceDefinition> | null>(file, { default: true })
    .catch((error: unknown) => {
      throw new UsageError(`Cannot load ${path}: ${ownStack(error)}`);
    });
  if (loaded?.kind !== "service") {
    throw new UsageError(`${path} must have \`export default defineService({ … })\`.`);
  }
  // With two copies of the library, neither would know the other's bus or error classes.
  const theirs = await jiti.import<{ LongshipError?: unknown } | undefined>(LIBRARY, {
    try: true,
  });
  if (theirs?.LongshipError && theirs.LongshipError !== LongshipError) {
    throw new UsageError(
      `${path} uses another copy of Longship than this command. Run its project's own, with \`npx longship\`.`,
    );
  }
  return loaded as ServiceDefinition;
}

/** The loader's own frames say nothing to the service's author. */
function ownStack(error: unknown): string {
  if (!(error instanceof Error)) return inspect(error);
  const lines = (error.stack ?? error.message).split("\n");
  const loader = lines.findIndex((line) => /^\s+at .*([\\/]jiti[\\/]|node:internal)/.test(line));
  return lines.slice(0, loader < 0 ? undefined : loader).join("\n");
}
