// The root package: every workspace in one build, so that its subpaths share one copy of each class.
import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { defineConfig } from "tsup";
import { embedUi } from "./packages/dashboard/embed-ui.js";

const SOURCE = "@longship/source";

/** The subpaths that the package in `folder` exports, each with its name and source file. */
function sources(folder: string): [string, string][] {
  const { name, exports } = JSON.parse(readFileSync(`${folder}/package.json`, "utf8"));
  return Object.keys(exports)
    .filter((subpath) => exports[subpath][SOURCE])
    .map((subpath) => [posix.join(name, subpath), posix.join(folder, exports[subpath][SOURCE])]);
}

const workspaces = readdirSync("packages", { withFileTypes: true })
  .filter((entry) => entry.isDirectory())
  .flatMap(({ name }) => sources(`packages/${name}`));

const entry = sources(".").map(([, file]) => file);

export default defineConfig({
  entry: [...entry, "src/bin.ts"],
  format: "esm",
  target: "node20",
  splitting: true,
  clean: true,
  removeNodeProtocol: false,
  noExternal: [/^@longship\//],
  esbuildPlugins: [embedUi],
  esbuildOptions(options) {
    options.conditions = [SOURCE];
  },
  dts: {
    entry,
    // Declarations reached through node_modules stay imports. Reached by a path, they are inlined.
    compilerOptions: {
      noCheck: true,
      baseUrl: ".",
      paths: Object.fromEntries(workspaces.map(([name, file]) => [name, [file]])),
    },
  },
});
