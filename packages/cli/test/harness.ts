/** Runs the command as a user has it: built as for a release, and installed in a project. */
import { execFile, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { cp, mkdir, mkdtemp, rm, symlink, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { afterAll, beforeAll, expect } from "vitest";
import { until } from "./scene.js";

export const root = fileURLToPath(new URL("../../..", import.meta.url));

/** util-linux's `script` lends the command a terminal. */
export const hasTerminal = /util-linux/.test(spawnSync("script", ["--version"]).stdout ?? "");

// The machine's own settings must never lead a test to a broker that it did not start.
const cleanEnv = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(LONGSHIP_|NODE_OPTIONS$|FORCE_COLOR$)/.test(name),
  ),
);

const shellWord = (text) => `'${text.replaceAll("'", "'\\''")}'`;

export async function install() {
  const scratch = await mkdtemp(join(tmpdir(), "longship-cli-"));
  const app = join(scratch, "app");
  const installed = join(app, "node_modules", "longship");
  const bin = join(installed, "dist", "bin.js");
  const children = new Set();

  beforeAll(async () => {
    const tsup = join(root, "node_modules/tsup/dist/cli-default.js");
    const flags = ["--no-dts", "--out-dir", dirname(bin)];
    await promisify(execFile)(process.execPath, [tsup, ...flags], { cwd: root });
    await cp(join(root, "package.json"), join(installed, "package.json"));
    await symlink(join(root, "node_modules"), join(scratch, "node_modules"), "junction");
    await writeFile(join(app, "package.json"), "{}");
  });
  afterAll(async () => {
    for (const child of children) child.kill("SIGKILL");
    await rm(scratch, { recursive: true, force: true });
  });

  function start(args, { env = {}, stdin = "pipe", terminal = false } = {}) {
    const words = [process.execPath, bin, ...args];
    const [program, ...rest] = terminal
      ? ["script", "-qec", `stty cols 80; exec ${words.map(shellWord).join(" ")}`, "/dev/null"]
      : words;
    const child = spawn(program, rest, {
      cwd: app,
      env: { ...cleanEnv, NO_COLOR: "1", ...env },
      stdio: [stdin, "pipe", "pipe"],
    });
    children.add(child);
    const [out, err] = [[], []];
    child.stdout.on("data", (chunk) => out.push(chunk));
    child.stderr.on("data", (chunk) => err.push(chunk));
    const text = (chunks) => Buffer.concat(chunks).toString();
    const ended = once(child, "close").then(([code]) => {
      children.delete(child);
      return { code, stdout: text(out), stderr: text(err), bytes: Buffer.concat(out) };
    });
    const said = (pattern) => until(() => pattern.exec(text(out) + text(err)));
    return { child, ended, said };
  }

  function run(args, { input, ...options } = {}) {
    const { child, ended } = start(args, options);
    child.stdin?.end(input);
    return ended;
  }

  async function file(name, contents) {
    await mkdir(dirname(join(app, name)), { recursive: true });
    await writeFile(join(app, name), contents);
    return name;
  }

  return { app, installed, start, run, file };
}

/** Matches the outcome of a command that ends with `code` and says `text`. */
export const refusal = (code, text) => ({ code, stderr: expect.stringContaining(text) });
