/**
 * Turns TypeScript into plain JavaScript ahead of time. A process that compiles the library as it
 * starts, module by module, spends several times as long on that as most tests spend on their work.
 */
import { mkdtempSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { basename, isAbsolute, join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import type { Plugin } from "esbuild";
import { startGuard } from "./guard.js";

export interface BundleOptions {
  /** Leaves the drivers, zod and the like as they are installed. Other packages always are. */
  readonly onlyOurs?: boolean;
  readonly sourcemap?: boolean;
}

const OURS = /^(@longship\/|longship(\/|$))/;
/** What most scripts load, and is known to work from a bundle. */
const COMMON =
  /^(@msgpack\/msgpack|amqplib|croner|eventemitter3|ioredis|ms|nats|pg|uuid|zod)(\/|$)/;
const FORKED = /(?<=\bfork\(\s*)new URL\("([^"]+\.ts)", import\.meta\.url\)/g;

const scripts = new Map<string, Promise<string>>();
let scratch: string | undefined;

/** The path of a script's bundle. It is made once, and lasts as long as this process. */
export function bundle(script: URL, options: BundleOptions = {}): Promise<string> {
  const key = JSON.stringify([script, options]);
  const name = basename(script.pathname, ".ts");
  const bundled =
    scripts.get(key) ??
    bundleModules({ [name]: fileURLToPath(script) }, options).then((folder) =>
      join(folder, `${name}.mjs`),
    );
  scripts.set(key, bundled);
  return bundled;
}

/** Gives a folder with a `<name>.mjs` for each entry. They share one copy of what they import. */
export async function bundleModules(
  entryPoints: Record<string, string>,
  options: BundleOptions = {},
): Promise<string> {
  const { build } = await import("esbuild");
  if (scratch === undefined) {
    scratch = mkdtempSync(join(tmpdir(), "longship-bundles-"));
    startGuard(scratch);
  }
  const outdir = mkdtempSync(join(scratch, "bundle-"));
  await build({
    entryPoints,
    outdir,
    outExtension: { ".js": ".mjs" },
    bundle: true,
    splitting: true,
    format: "esm",
    platform: "node",
    target: "node20",
    conditions: ["@longship/source"],
    sourcemap: options.sourcemap ?? false,
    // The drivers are CommonJS.
    banner: {
      js: 'const require = process.getBuiltinModule("module").createRequire(import.meta.filename);',
    },
    plugins: [leaveInstalled(options), keepLocations(options)],
  });
  return outdir;
}

/** A package that stays out is imported by its full path, since the bundle is far from it. */
function leaveInstalled({ onlyOurs }: BundleOptions): Plugin {
  return {
    name: "leave-installed",
    setup(build) {
      build.onResolve({ filter: /^[@\w][^:]*$/ }, async (asked) => {
        const { path, kind, importer, resolveDir } = asked;
        const isInside = asked.pluginData === "inside" || importer.includes("node_modules");
        if (isInside || OURS.test(path) || (!onlyOurs && COMMON.test(path))) return undefined;
        const found = await build.resolve(path, { kind, resolveDir, pluginData: "inside" });
        return {
          path: isAbsolute(found.path) ? pathToFileURL(found.path).href : path,
          external: true,
        };
      });
    },
  };
}

/** A module still finds the files beside its source, and a script that it forks is bundled too. */
function keepLocations(options: BundleOptions): Plugin {
  return {
    name: "keep-locations",
    setup(build) {
      build.onLoad({ filter: /\.ts$/ }, async ({ path }) => {
        const url = pathToFileURL(path);
        let contents = await readFile(path, "utf8");
        for (const [expression, name = ""] of contents.matchAll(FORKED)) {
          const forked = await bundle(new URL(name, url), options);
          contents = contents.replace(expression, () => JSON.stringify(forked));
        }
        contents = contents.replace(/\bimport\.meta\.url\b/g, () => JSON.stringify(url));
        return { contents, loader: "ts" };
      });
    },
  };
}
