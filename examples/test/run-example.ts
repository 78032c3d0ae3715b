import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("../..", import.meta.url));

/** Runs an example as its own process, which has to end by itself. */
export function runExample(name, { args = [], nodeArgs = [], env = {} } = {}) {
  const node = ["--import", "tsx", "--conditions", "@longship/source", ...nodeArgs];
  const options = { cwd: root, env: { ...process.env, ...env }, timeout: 170_000 };
  return new Promise((resolve) => {
    execFile(
      process.execPath,
      [...node, `examples/${name}/main.ts`, ...args],
      options,
      (error, stdout, stderr) => resolve({ code: error ? error.code : 0, stdout, stderr }),
    );
  });
}
