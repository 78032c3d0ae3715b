// Runs the memory and NATS conformance suites on the current Node LTS. The program is unpacked in a
// cache and started by its path, so it never shadows `node`. The suites' own processes inherit it.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { cacheFolder } from "../tools/servers/src/install/cache.ts";
import { installFromNpm } from "../tools/servers/src/install/npm.ts";

const VERSION = "24.21.0";
const SUITES = ["test/conformance/memory", "test/conformance/nats"];

// These are the packages from which the `node` package takes its program.
const { platform, arch } = process;
const system = platform === "win32" ? "win" : platform;
const name = `${system === "darwin" && arch === "arm64" ? "node-bin" : "node"}-${system}-${arch}`;
const node = join(cacheFolder(name, VERSION), "bin", system === "win" ? "node.exe" : "node");
if (!existsSync(node)) await installFromNpm(name, VERSION);

const vitest = ["node_modules/vitest/vitest.mjs", "run", "--typecheck.enabled=false"];
for (const args of [["--version"], [...vitest, ...SUITES, ...process.argv.slice(2)]]) {
  const { status, error } = spawnSync(node, args, { stdio: "inherit" });
  if (error) throw error;
  if (status !== 0) process.exit(status ?? 1);
}
