import { rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { beforeAll } from "vitest";

/** The suite starts dozens of processes, and one from a bundle needs a fraction of the work. */
export function bundledChild(name: string) {
  const script = join(tmpdir(), `longship-child-${crypto.randomUUID()}.mjs`);
  beforeAll(async () => {
    await build({
      entryPoints: [fileURLToPath(new URL(name, import.meta.url))],
      outfile: script,
      bundle: true,
      platform: "node",
      format: "esm",
      target: "node20",
      conditions: ["@longship/source"],
      keepNames: true,
      // The drivers are CommonJS.
      banner: {
        js: 'import { createRequire as toRequire } from "node:module"; const require = toRequire(import.meta.url);',
      },
    });
    return () => rm(script);
  });
  return { script };
}
