import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { fillCache } from "./cache.js";

const run = promisify(execFile);

export interface GoModule {
  readonly path: string;
  readonly version: string;
  /** The module's hash, as go.sum has it. Its own go.sum then pins its dependencies. */
  readonly sum: string;
}

/** Builds a module's program into the folder `target`. Without Go on the PATH, does nothing. */
export async function installFromGo(module: GoModule, target: string): Promise<void> {
  if (!(await run("go", ["version"]).catch(() => undefined))) return;
  const name = `${module.path}@${module.version}`;
  console.warn(`Building ${name}, once, into ${target}`);
  await fillCache(target, async (cwd) => {
    const bin = join(cwd, "bin");
    const env = { ...process.env, GOBIN: bin, CGO_ENABLED: "0" };
    const go = (...words: string[]) => run("go", words, { cwd, env, timeout: 600_000 });
    const { stdout } = await go("mod", "download", "-json", name);
    const { Sum } = JSON.parse(stdout) as { Sum: string };
    if (Sum !== module.sum) throw new Error(`${name} has the hash ${Sum}, not ${module.sum}.`);
    await go("install", name);
    return bin;
  });
}
