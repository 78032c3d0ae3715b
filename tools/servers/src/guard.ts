import { spawn } from "node:child_process";
import { Socket } from "node:net";

const SCRIPT = `while read -r line; do pid=$line; done; [ -n "$pid" ] && kill -s "$2" "$pid"; rm -rf "$1"`;

export interface Guard {
  /** Names the process to end, or none. */
  watch(pid: number | undefined): void;
  release(): void;
}

/**
 * Ends a server and removes its folder when this process goes, even by SIGKILL: a shell waits for
 * the end of a pipe that only this process holds. Windows ends a process's children by itself.
 */
export function startGuard(folder: string, signal: "KILL" | "QUIT" = "KILL"): Guard {
  if (process.platform === "win32") return { watch: () => undefined, release: () => undefined };
  const shell = spawn("sh", ["-c", SCRIPT, "guard", folder, signal], {
    detached: true,
    stdio: ["pipe", "ignore", "ignore"],
  });
  shell.unref();
  if (shell.stdin instanceof Socket) shell.stdin.unref();
  shell.stdin.on("error", () => undefined);
  return {
    watch: (pid) => shell.stdin.write(`${pid ?? ""}\n`),
    release: () => shell.stdin.end(),
  };
}
