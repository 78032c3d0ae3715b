// The JavaScript of one workspace, run from that workspace's folder.
import { readFileSync } from "node:fs";
import { defineConfig } from "tsup";
import { embedUi } from "./packages/dashboard/embed-ui.js";

const { exports } = JSON.parse(readFileSync("package.json", "utf8"));

export default defineConfig({
  entry: Object.values(exports).flatMap((entry) => entry["@longship/source"] ?? []),
  format: "esm",
  target: "node20",
  splitting: true,
  removeNodeProtocol: false,
  // scripts/declarations.js writes those, for all workspaces at once.
  clean: ["!**/*.d.ts"],
  esbuildPlugins: [embedUi],
  tsconfig: "../../tsconfig.json",
});
