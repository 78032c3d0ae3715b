/** A user's project: an empty folder, far from this repository's node_modules, and its commands. */
import { execFile } from "node:child_process";
import { mkdir, mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { afterAll } from "vitest";

export const root = fileURLToPath(new URL("../..", import.meta.url));

/** An install from git fetches and builds the whole repository. */
export const INSTALL_TIMEOUT = 600_000;

// What `npm test`, a git hook or the machine says must not steer the commands here.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) =>
      !/^(GIT_|LONGSHIP_|npm_package_|npm_config_local_prefix$|NODE_(OPTIONS|PATH)$)/.test(name),
  ),
);

export async function run(cwd, program, ...args) {
  const isNpm = program === "npm";
  const options = {
    cwd,
    env: isNpm ? { ...env, NODE_EXTRA_CA_CERTS: env.REGISTRY_CA_CERTS } : env,
    shell: isNpm && process.platform === "win32",
    timeout: INSTALL_TIMEOUT,
  };
  try {
    return await promisify(execFile)(program, args, options);
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`, { cause: error });
  }
}

export const readJson = async (...path) => JSON.parse(await readFile(join(...path), "utf8"));

/** A folder that is removed after the file's tests. */
export async function scratchFolder() {
  const folder = await mkdtemp(join(tmpdir(), "longship-packaging-"));
  afterAll(() => rm(folder, { recursive: true, force: true }));
  return folder;
}

/** Names each package with the version that this repository is tested with. */
export async function locked(...names) {
  const { packages } = await readJson(root, "package-lock.json");
  return names.map((name) => `${name}@${packages[`node_modules/${name}`].version}`);
}

export function projectIn(folder) {
  const write = (name, text) => writeFile(join(folder, name), text);
  const node = (...args) => run(folder, process.execPath, ...args);
  return {
    folder,
    write,
    node,
    evaluate: (program) => node("--input-type=module", "--eval", program),
    command: (...args) => run(folder, "npm", "exec", "--no", "--", "longship", ...args),
    installed: (name) => join(folder, "node_modules", name),
    async install(...packages) {
      await mkdir(folder);
      await write("package.json", '{ "type": "module" }');
      await run(
        folder,
        "npm",
        "install",
        ...packages,
        "--prefer-offline",
        "--no-audit",
        "--no-fund",
      );
    },
  };
}
