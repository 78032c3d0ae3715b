/**
 * Gives the tests the library from one bundle, made once for the run. Otherwise each test file
 * fetches and evaluates hundreds of modules, and reaches each of their imports through a getter.
 */
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import type { Plugin } from "vitest/config";
import { bundleModules } from "./bundle.js";

const root = fileURLToPath(new URL("../../..", import.meta.url));
const LIBRARY = /^(packages\/[^/]+\/)?src\/.*\.ts$/;
const BY_PATH = /"(\.[^"]*\/src\/[^"]*)\.js"/g;

const nameOf = (file: string) => relative(root, file).replaceAll("\\", "/");

export function prebundle(): Plugin {
  let watching = false;
  let bundled: Promise<string | undefined> | undefined;
  return {
    name: "longship:prebundle",
    enforce: "pre",
    config: () => ({ test: { server: { deps: { external: [/longship-bundles-/] } } } }),
    configureVitest({ vitest }) {
      watching = vitest.config.watch;
    },
    async resolveId(source, importer, options) {
      // To run a test again after an edit, Vitest has to know each module that the test imports.
      if (watching) return undefined;
      const resolved = await this.resolve(source, importer, options);
      if (!resolved || !LIBRARY.test(nameOf(resolved.id))) return resolved;
      // A broken module, which esbuild has reported, should fail only the tests that import it.
      const folder = await (bundled ??= bundleLibrary().catch(() => undefined));
      if (folder === undefined) return resolved;
      const file = join(folder, `${nameOf(resolved.id)}.mjs`);
      // Loaded from source instead, it would bring a second copy of each class.
      if (!existsSync(file)) throw new Error(`${source} is not an entry of the tests' bundle.`);
      return file;
    },
  };
}

function bundleLibrary(): Promise<string> {
  const folders = (parent: string) =>
    readdirSync(join(root, parent)).map((name) => join(root, parent, name));
  const packages = [root, ...folders("packages")];
  const tested = [...packages, ...folders("tools"), join(root, "examples")];
  const entries = [...packages.flatMap(exported), ...tested.flatMap(importedByPath)]
    .filter((file) => LIBRARY.test(nameOf(file)) && existsSync(file))
    .map((file) => [nameOf(file), file] as const);
  return bundleModules(Object.fromEntries(entries), { onlyOurs: true, sourcemap: true });
}

function exported(folder: string): string[] {
  const manifest = join(folder, "package.json");
  if (!existsSync(manifest)) return [];
  const { exports } = JSON.parse(readFileSync(manifest, "utf8")) as {
    exports: Record<string, { "@longship/source"?: string }>;
  };
  return Object.values(exports)
    .flatMap((target) => target["@longship/source"] ?? [])
    .map((file) => join(folder, file));
}

/** The modules that a package's tests reach by a relative path. */
function importedByPath(folder: string): string[] {
  const tests = join(folder, "test");
  if (!existsSync(tests)) return [];
  return readdirSync(tests, { recursive: true, encoding: "utf8" })
    .filter((name) => name.endsWith(".ts"))
    .map((name) => join(tests, name))
    .flatMap((file) =>
      [...readFileSync(file, "utf8").matchAll(BY_PATH)].map(([, path = ""]) =>
        join(dirname(file), `${path}.ts`),
      ),
    );
}
