import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { mkdir, mkdtemp, readFile, rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

const run = promisify(execFile);
const root = fileURLToPath(new URL("../../..", import.meta.url));

/** Where `installFromNpm` puts a package. */
export function cacheFolder(name: string, version: string): string {
  return join(root, "node_modules/.cache/longship", `${name.replace(/\W/g, "-")}-${version}`);
}

/**
 * Unpacks a package without running its scripts or minding its `engines`. The folder appears by one
 * rename, so of two racing processes one wins and neither sees half a package.
 */
export async function installFromNpm(name: string, version: string): Promise<void> {
  const target = cacheFolder(name, version);
  await mkdir(dirname(target), { recursive: true });
  const cwd = await mkdtemp(`${target}-`);
  try {
    const { stdout } = await run(
      "npm",
      ["pack", `${name}@${version}`, "--silent", "--ignore-scripts", "--prefer-offline"],
      { cwd, shell: process.platform === "win32", timeout: 180_000 },
    );
    const archive = stdout.trim();
    await checkIntegrity(name, await readFile(join(cwd, archive)));
    await run("tar", ["-xzf", archive], { cwd });
    await rename(join(cwd, "package"), target).catch((error: unknown) => {
      if (!existsSync(target)) throw error;
    });
  } finally {
    await rm(cwd, { recursive: true, force: true });
  }
}

/** A package that the lockfile does not list has only npm's check against the registry's hash. */
async function checkIntegrity(name: string, archive: Uint8Array): Promise<void> {
  const lock = JSON.parse(await readFile(join(root, "package-lock.json"), "utf8")) as {
    packages: Record<string, { integrity?: string }>;
  };
  const pinned = lock.packages[`node_modules/${name}`]?.integrity;
  const actual = `sha512-${createHash("sha512").update(archive).digest("base64")}`;
  if (pinned !== undefined && pinned !== actual) {
    throw new Error(`${name} does not match the hash in package-lock.json.`);
  }
}

export function canUseApt(): boolean {
  return process.getuid?.() === 0 && existsSync("/usr/bin/apt-get");
}

export async function installFromApt(name: string): Promise<void> {
  const apt = (...words: string[]) =>
    run("apt-get", ["-qq", "-o", "DPkg::Lock::Timeout=120", ...words], {
      env: { ...process.env, DEBIAN_FRONTEND: "noninteractive" },
      timeout: 300_000,
    });
  const install = () => apt("install", "-y", "--no-install-recommends", name);
  await install().catch(() => apt("update").then(install));
}
