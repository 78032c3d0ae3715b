import { execFile, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync } from "node:fs";
import { chown, mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { freePort } from "./free-port.js";
import { startGuard } from "./guard.js";
import { canUseApt, installFromApt } from "./install.js";

const run = promisify(execFile);
const DEBIAN = "/usr/lib/postgresql";

export interface PostgresServer extends AsyncDisposable {
  readonly url: string;
  close(): Promise<void>;
}

/** Starts an empty server on a loopback port, with `settings` as in postgresql.conf. */
export async function startPostgres(
  settings: Record<string, string> = {},
): Promise<PostgresServer> {
  const bin = await binFolder();
  const folder = await mkdtemp(join(tmpdir(), "longship-postgres-"));
  const guard = startGuard(folder);
  // PostgreSQL refuses to run as root.
  const idOf = (flag: string) => Number(execFileSync("id", [flag, "postgres"]));
  const user = process.getuid?.() === 0 ? { uid: idOf("-u"), gid: idOf("-g") } : undefined;
  if (user) await chown(folder, user.uid, user.gid);
  const options = { ...user, cwd: folder };
  const data = join(folder, "data");
  await run(join(bin, "initdb"), ["-D", data, "-U", "postgres", "-A", "trust", "-N"], options);

  const port = String(await freePort());
  const flags = Object.entries(settings).flatMap(([name, value]) => ["-c", `${name}=${value}`]);
  const args = ["-D", data, "-h", "127.0.0.1", "-p", port, "-k", folder, ...flags];
  const child = spawn(join(bin, "postgres"), args, { ...options, stdio: "ignore" });
  const exited = once(child, "exit");
  guard.watch(child.pid);
  const close = async () => {
    child.kill("SIGQUIT");
    await exited;
    guard.watch(undefined);
    await rm(folder, { recursive: true, force: true });
    guard.release();
  };

  const probe = ["-h", folder, "-p", port];
  while (!(await run(join(bin, "pg_isready"), probe).then(Boolean, () => false))) {
    if (child.exitCode !== null) {
      await close();
      throw new Error(`postgres ended at once, with code ${child.exitCode}.`);
    }
    await sleep(50);
  }
  return {
    url: `postgres://postgres@127.0.0.1:${port}/postgres`,
    close,
    [Symbol.asyncDispose]: close,
  };
}

async function binFolder(): Promise<string> {
  if (!existsSync(DEBIAN) && canUseApt()) await installFromApt("postgresql");
  const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).map(Number) : [];
  if (versions.length > 0) return join(DEBIAN, String(Math.max(...versions)), "bin");
  throw new Error("PostgreSQL is missing. Install it with: sudo apt-get install postgresql");
}
