import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { cacheFolder, fillCache } from "./cache.js";

const run = promisify(execFile);
const LOCKFILE = new URL("../../../../package-lock.json", import.meta.url);

/** Unpacks a package into its `cacheFolder`, without running its scripts or minding its `engines`. */
export function installFromNpm(name: string, version: string): Promise<void> {
  return fillCache(cacheFolder(name, version), async (cwd) => {
    const { stdout } = await run(
      "npm",
      ["pack", `${name}@${version}`, "--silent", "--ignore-scripts", "--prefer-offline"],
      { cwd, shell: process.platform === "win32", timeout: 180_000 },
    );
    const archive = stdout.trim();
    await checkIntegrity(name, await readFile(join(cwd, archive)));
    await run("tar", ["-xzf", archive], { cwd });
    return join(cwd, "package");
  });
}

/** A package that the lockfile does not list has only npm's check against the registry's hash. */
async function checkIntegrity(name: string, archive: Uint8Array): Promise<void> {
  const lock = JSON.parse(await readFile(LOCKFILE, "utf8")) as {
    packages: Record<string, { integrity?: string }>;
  };
  const pinned = lock.packages[`node_modules/${name}`]?.integrity;
  const actual = `sha512-${createHash("sha512").update(archive).digest("base64")}`;
  if (pinned !== undefined && pinned !== actual) {
    throw new Error(`${name} does not match the hash in package-lock.json.`);
  }
}
