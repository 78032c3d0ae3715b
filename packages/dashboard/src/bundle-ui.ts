/** Runs only from source. A build replaces this module with its result: see embed-ui.js. */
import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

export async function bundleUi(): Promise<{ script: string; style: string }> {
  const { build } = await import("esbuild");
  const preact = dirname(createRequire(import.meta.url).resolve("preact/package.json"));
  const licence = await readFile(join(preact, "LICENSE"), "utf8");
  const { outputFiles } = await build({
    entryPoints: [fileURLToPath(new URL("ui/main.tsx", import.meta.url))],
    outdir: "page",
    write: false,
    bundle: true,
    minify: true,
    target: "es2022",
    banner: { js: `/*! Includes Preact.\n${licence.replaceAll("\r", "")}*/` },
  });
  const text = (ending: string) =>
    outputFiles.find(({ path }) => path.endsWith(ending))?.text ?? "";
  return { script: text(".js"), style: text(".css") };
}
