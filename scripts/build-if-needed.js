// The `prepare` script. npm runs it twice in a clone, as the examples link to the root package, and
// three times for an install from git, so it bundles only if a source is newer than the last build.
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

const folders = ["src", ...readdirSync("packages").map((name) => join("packages", name, "src"))];
const sources = folders
  .filter((folder) => existsSync(folder))
  .flatMap((folder) => readdirSync(folder, { recursive: true }).map((path) => join(folder, path)));
const settings = ["package.json", "tsconfig.json", "tsup.config.ts"];

// A build removes the old files first, and writes the declarations only if they compile.
const builtAt = Math.min(changedAt("dist/index.js"), changedAt("dist/index.d.ts"));
if (builtAt === 0 || [...sources, ...settings].some((path) => changedAt(path) > builtAt)) {
  process.exit(spawnSync("tsup", { stdio: "inherit", shell: true }).status ?? 1);
}
