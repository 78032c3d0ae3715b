import { type ChildProcess, execFile, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { chown, mkdtemp, rm, writeFile } from "node:fs/promises";
import type { Socket } from "node:net";
import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { postgres } from "./debian-programs.js";
import { freePort } from "./free-port.js";
import { startGuard } from "./guard.js";
import { cacheFolder, fillCache } from "./install/cache.js";

const run = promisify(execFile);
const DEFAULTS = { shared_buffers: "16MB" };

export interface PostgresServer extends AsyncDisposable {
  readonly url: string;
  readonly port: number;
  /** Runs a script through psql as the superuser, and gives its rows. Rejects at the first error. */
  psql(script: string): Promise<string>;
  /** Shuts down in good order, and keeps the data. */
  stop(): Promise<void>;
  /** Ends every process at once, with no checkpoint. The next start recovers as from a crash. */
  kill(): Promise<void>;
  /** Brings a stopped server back on the same port. */
  start(options?: { wipe?: boolean }): Promise<void>;
  /** Ends the server and removes its data, which otherwise happens when this process exits. */
  close(): Promise<void>;
}

/**
 * Starts an empty server on a loopback port, with `settings` as in postgresql.conf. It keeps no
 * process alive. The user `postgres` needs no password, and every other user does.
 */
export async function startPostgres(
  settings: Record<string, string> = {},
): Promise<PostgresServer> {
  const bin = await postgres.require();
  const folder = await mkdtemp(join(tmpdir(), "longship-postgres-"));
  // After SIGKILL, its shared memory would stay behind.
  const guard = startGuard(folder, "QUIT");
  const data = join(folder, "data");
  const options = { ...owner(), cwd: folder };
  const port = await freePort();
  const address = ["-h", "127.0.0.1", "-p", String(port)];
  const flags = Object.entries({ ...DEFAULTS, ...settings }).map((pair) => `--${pair.join("=")}`);
  let child: ChildProcess | undefined;

  const start = async ({ wipe = false } = {}) => {
    if (child !== undefined) return;
    if (wipe) await createData(bin, data, options);
    for (let tries = 1; ; tries++) {
      child = spawn(join(bin, "postgres"), ["-D", data, "-k", folder, ...address, ...flags], {
        ...options,
        stdio: ["ignore", "ignore", "pipe"],
      });
      guard.watch(child.pid);
      child.once("exit", () => {
        guard.watch(undefined);
        child = undefined;
      });
      try {
        return await whenReady(child);
      } catch (error) {
        if (tries === 50 || !String(error).includes("Address already in use")) throw error;
        await sleep(100);
      }
    }
  };

  const end = async (signal: NodeJS.Signals) => {
    if (child === undefined) return;
    child.ref();
    child.kill(signal);
    await once(child, "exit");
  };

  const close = async () => {
    await end("SIGQUIT");
    await rm(folder, { recursive: true, force: true, maxRetries: 5 });
    guard.release();
  };

  await start({ wipe: true }).catch(async (error: unknown) => {
    await close();
    throw error;
  });
  return {
    url: `postgres://postgres@127.0.0.1:${port}/postgres`,
    port,
    async psql(script) {
      const words = [...address, "-U", "postgres", "-XqAt", "-v", "ON_ERROR_STOP=1", "postgres"];
      const running = run(join(bin, "psql"), words);
      running.child.stdin?.on("error", () => undefined).end(script);
      return (await running).stdout.trim();
    },
    stop: () => end("SIGINT"),
    kill: () => end("SIGQUIT"),
    start,
    close,
    [Symbol.asyncDispose]: close,
  };
}

/** PostgreSQL refuses to run as root. */
function owner(): { uid?: number; gid?: number } {
  const idOf = (flag: string) => Number(execFileSync("id", [flag, "postgres"]));
  return process.getuid?.() === 0 ? { uid: idOf("-u"), gid: idOf("-g") } : {};
}

/** initdb takes seconds, so its result is kept. */
async function createData(
  bin: string,
  data: string,
  options: { uid?: number; gid?: number; cwd: string },
): Promise<void> {
  const cache = cacheFolder("postgres-data", `${basename(dirname(bin))}-${options.uid ?? "own"}`);
  await rm(data, { recursive: true, force: true, maxRetries: 5 });
  await chown(options.cwd, options.uid ?? -1, options.gid ?? -1);
  if (existsSync(cache)) {
    await run("cp", ["-a", cache, data]);
    if (options.uid !== undefined) await run("chown", ["-R", String(options.uid), data]);
    return;
  }
  const words = ["-D", data, "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "-N"];
  await run(join(bin, "initdb"), words, options);
  await writeFile(
    join(data, "pg_hba.conf"),
    "host all postgres 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n",
  );
  await fillCache(cache, async (scratch) => {
    await run("cp", ["-a", data, scratch]);
    return join(scratch, "data");
  });
}

function whenReady(child: ChildProcess): Promise<void> {
  const output = child.stderr as Socket;
  return new Promise((resolve, reject) => {
    let log = "";
    const patience = setTimeout(() => child.kill("SIGQUIT"), 60_000);
    const read = (text: string) => {
      log += text;
      if (!log.includes("ready to accept connections")) return;
      clearTimeout(patience);
      output.off("data", read).resume().unref();
      child.unref();
      resolve();
    };
    output.setEncoding("utf8").on("data", read);
    child.once("error", reject).once("close", () => {
      clearTimeout(patience);
      reject(new Error(`postgres did not start:\n${log}`));
    });
  });
}
