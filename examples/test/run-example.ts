import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { bundle } from "@longship/servers";

export const root = fileURLToPath(new URL("../..", import.meta.url));

export const bundleExample = (file) => bundle(new URL(`../../${file}`, import.meta.url));

function run(program, args, { env = {}, shell = false }) {
  const options = { cwd: root, env: { ...process.env, ...env }, shell, timeout: 170_000 };
  return new Promise((resolve) => {
    execFile(program, args, options, (error, stdout, stderr) =>
      resolve({ code: error ? error.code : 0, stdout, stderr }),
    );
  });
}

/** Runs an example as its own process, which has to end by itself. */
export async function runExample(name, { args = [], nodeArgs = [], env = {} } = {}) {
  const script = await bundleExample(`examples/${name}/main.ts`);
  return run(process.execPath, [...nodeArgs, script, ...args], { env });
}

/** Runs the order example as a reader does: from source, through the package's own script. */
export const npmStart = () => run("npm", ["start"], { shell: process.platform === "win32" });
