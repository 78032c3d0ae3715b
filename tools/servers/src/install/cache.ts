import { existsSync } from "node:fs";
import { mkdir, mkdtemp, rename, rm } from "node:fs/promises";
import { homedir } from "node:os";
import { dirname, join } from "node:path";

/** A folder in the user's cache, which all clones share and `npm ci` does not empty. */
export function cacheFolder(name: string, version: string): string {
  const cache = process.env.XDG_CACHE_HOME ?? join(homedir(), ".cache");
  return join(cache, "longship", `${name.replace(/\W/g, "-")}-${version}`);
}

/**
 * Creates `target` from the folder that `build` makes in `scratch` and names in its result. It
 * appears by one rename, so of two racing processes one wins and neither sees half of it.
 */
export async function fillCache(
  target: string,
  build: (scratch: string) => Promise<string>,
): Promise<void> {
  await mkdir(dirname(target), { recursive: true });
  const scratch = await mkdtemp(`${target}-`);
  try {
    await rename(await build(scratch), target).catch((error: unknown) => {
      if (!existsSync(target)) throw error;
    });
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}
