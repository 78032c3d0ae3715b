/** Runs the service in a child process, and replaces that whenever the project's code changes. */
import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { STOP_SIGNALS } from "../session.js";
import { note } from "../terminal/output.js";

const CHILD = "LONGSHIP_WATCHED";
const CODE = /\.[cm]?[jt]sx?$/;
const SKIPPED = /(^|[\\/])(node_modules|\.[^\\/]+)([\\/]|$)/;
/** One save can come as several events. */
const SETTLING = 100;

/** Whether a watcher started this process. If so, it stops when that says so, or dies. */
export function followWatcher(): boolean {
  if (!process.env[CHILD]) return false;
  Reflect.deleteProperty(process.env, CHILD);
  if (!process.connected) process.exit();
  // With a listener this is the service's graceful stop, also on Windows, which has no signals.
  const stop = () => process.emit("SIGTERM", "SIGTERM") || process.exit();
  process.on("message", stop).on("disconnect", stop);
  return true;
}

/** Resolves after Ctrl-C or SIGTERM, once the service has stopped. */
export async function watchService(path: string): Promise<void> {
  const { watch } = await import("chokidar");
  const root = projectOf(dirname(resolve(path)));
  const watcher = watch(root, {
    ignoreInitial: true,
    ignored: (at, stats) =>
      SKIPPED.test(relative(root, at)) || (stats?.isFile() === true && !CODE.test(at)),
  });
  let child: ChildProcess | undefined;
  let ending = false;
  let changed = false;
  let wake: (() => void) | undefined;
  let settling: NodeJS.Timeout | undefined;

  const stopChild = () => {
    if (child?.connected) child.send("stop", () => undefined);
    wake?.();
  };
  watcher.on("all", (event, at) => {
    if (event.endsWith("Dir")) return;
    clearTimeout(settling);
    settling = setTimeout(() => {
      // A second stop would cut the grace time short.
      if (changed || ending) return;
      changed = true;
      note(`${relative(".", at)} has changed. Restarting.`);
      stopChild();
    }, SETTLING);
  });
  for (const signal of STOP_SIGNALS) process.on(signal, () => ((ending = true), stopChild()));
  await once(watcher, "ready");
  watcher.on("error", (error) => note(`longship: ${String(error)}`));

  while (!ending) {
    changed = false;
    child = startChild();
    await once(child, "exit");
    if (changed || ending) continue;
    note("The service has ended. Waiting for a change.");
    await new Promise<void>((resolve) => (wake = resolve));
  }
  await watcher.close();
}

/** In a process group of its own, since a Ctrl-C that came to it too would count as a second stop. */
function startChild(): ChildProcess {
  const [, script = "", ...args] = process.argv;
  return fork(script, args, {
    env: { ...process.env, [CHILD]: "1" },
    detached: process.platform !== "win32",
  });
}

/** The nearest folder with a package.json, or else the service's own. */
function projectOf(folder: string): string {
  for (let at = folder; at !== dirname(at); at = dirname(at)) {
    if (existsSync(join(at, "package.json"))) return at;
  }
  return folder;
}
