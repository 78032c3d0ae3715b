/** Finds what a process really loads, with a module hook for ESM and the cache for CommonJS. */
import { readFile } from "node:fs/promises";
import { join } from "node:path";

const HOOKS = `
  import { appendFileSync } from "node:fs";
  import { fileURLToPath } from "node:url";
  export function load(url, context, next) {
    if (url.startsWith("file:")) appendFileSync("loaded.txt", fileURLToPath(url) + "\\n");
    return next(url, context);
  }`;

const RECORDER = `
  import { appendFileSync } from "node:fs";
  import { createRequire, register } from "node:module";
  register("./hooks.js", import.meta.url);
  const { cache } = createRequire(import.meta.url);
  process.on("exit", () => appendFileSync("loaded.txt", Object.keys(cache).join("\\n")));`;

/**
 * Runs Node with `args`. Gives its output, and the packages and workspaces whose code it
 * loaded, with the root package's files.
 */
export async function recordLoads(project, ...args) {
  await project.write("hooks.js", HOOKS);
  await project.write("recorder.js", RECORDER);
  await project.write("loaded.txt", "");
  const printed = await project.node("--import", "./recorder.js", ...args);
  const loaded = new Set();
  const files = [];
  for (const file of (await readFile(join(project.folder, "loaded.txt"), "utf8")).split("\n")) {
    const name = /.*node_modules\/((@[^/]+\/)?[^/]+)/.exec(file.replaceAll("\\", "/"))?.[1];
    if (name) loaded.add(name);
    if (name !== "longship") continue;
    files.push(file);
    // In the root package's chunks, a comment names the source of each module.
    const sources = (await readFile(file, "utf8")).matchAll(/^\/\/ packages\/([\w-]+)\//gm);
    for (const [, folder] of sources) loaded.add(`@longship/${folder}`);
  }
  return { printed, loaded: [...loaded], files };
}
