import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import type { Socket } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { freePort } from "./free-port.js";
import { startGuard } from "./guard.js";
import { redis } from "./debian-programs.js";

export interface RedisServerOptions {
  /** Default "standalone". See `startRedisCluster` and `startRedisSentinel` for the others. */
  role?: "standalone" | "cluster node" | "sentinel";
  /** Lines of redis.conf. They override the defaults: an append-only file, synced every second. */
  config?: string;
  /** Paths of PEM files. The port then speaks only TLS. */
  tls?: { cert: string; key: string; ca: string };
}

export interface RedisServer extends AsyncDisposable {
  readonly url: string;
  readonly port: number;
  /** Runs one command as the default user, on a connection of its own that skips TLS. */
  command(name: string, ...args: (string | number)[]): Promise<unknown>;
  /** Shuts down in good order, and keeps the data. */
  stop(): Promise<void>;
  /** As `stop`, by SIGKILL. */
  kill(): Promise<void>;
  /** Brings a stopped server back on the same port. */
  start(options?: { wipe?: boolean }): Promise<void>;
  /** Ends the server and removes its data, which otherwise happens when this process exits. */
  close(): Promise<void>;
}

/** Starts a server on a free loopback port. It keeps no process alive. */
export async function startRedis(options: RedisServerOptions = {}): Promise<RedisServer> {
  const binary = await redis.require();
  const folder = await mkdtemp(join(tmpdir(), "longship-redis-"));
  const guard = startGuard(folder);
  const file = join(folder, "redis.conf");
  const flags = [file, ...(options.role === "sentinel" ? ["--sentinel"] : [])];
  let child: ChildProcess | undefined;
  let port = 0;

  const configure = async () => {
    port = await freePort();
    await writeFile(file, configuration(options, folder, port, await freePort()));
  };

  const launch = async (prepare: () => Promise<void>) => {
    for (let tries = 1; ; tries++) {
      await prepare();
      child = spawn(binary, flags, { stdio: ["ignore", "pipe", "pipe"] });
      guard.watch(child.pid);
      child.once("exit", () => {
        guard.watch(undefined);
        child = undefined;
      });
      try {
        await whenReady(child);
        return;
      } catch (error) {
        // Redis cannot pick a port itself, and another process may have chosen the same one.
        if (tries === 100 || !String(error).includes("Address already in use")) throw error;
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

  const remove = (name: string) =>
    rm(join(folder, name), { recursive: true, force: true, maxRetries: 5 });

  const close = async () => {
    await end("SIGKILL");
    await remove(".");
    guard.release();
  };

  await launch(configure).catch(async (error: unknown) => {
    await close();
    throw error;
  });
  return {
    url: `${options.tls ? "rediss" : "redis"}://127.0.0.1:${port}`,
    port,
    command: (name, ...args) => command(join(folder, "redis.sock"), name, args),
    stop: () => end("SIGTERM"),
    kill: () => end("SIGKILL"),
    async start({ wipe = false } = {}) {
      if (child !== undefined) return;
      if (wipe) await Promise.all(["appendonlydir", "dump.rdb"].map(remove));
      await launch(() => Promise.resolve());
    },
    close,
    [Symbol.asyncDispose]: close,
  };
}

/** Starts several servers. If one fails, it closes the others. */
export async function startAll(all: RedisServerOptions[]): Promise<RedisServer[]> {
  const starting = all.map(startRedis);
  try {
    return await Promise.all(starting);
  } catch (error) {
    await Promise.allSettled(starting.map(async (server) => (await server).close()));
    throw error;
  }
}

/** Waits until the answer to a command, as text, matches. */
export async function untilAnswer(server: RedisServer, words: string, wanted: RegExp) {
  const [name = "", ...args] = words.split(" ");
  for (const end = performance.now() + 60_000; ; await sleep(20)) {
    const answer = String(await server.command(name, ...args));
    if (wanted.test(answer)) return;
    if (performance.now() > end) throw new Error(`${words} never matched ${wanted}:\n${answer}`);
  }
}

function configuration(options: RedisServerOptions, folder: string, port: number, bus: number) {
  const { role, tls, config = "" } = options;
  const lines = ["bind 127.0.0.1", `dir "${folder}"`, `unixsocket "${folder}/redis.sock"`];
  if (tls) {
    lines.push("port 0", `tls-port ${port}`, `tls-ca-cert-file "${tls.ca}"`);
    lines.push(`tls-cert-file "${tls.cert}"`, `tls-key-file "${tls.key}"`);
  } else lines.push(`port ${port}`);
  if (role !== "sentinel") lines.push("appendonly yes", 'save ""', "repl-diskless-sync-delay 0");
  if (role === "cluster node") lines.push("cluster-enabled yes", `cluster-port ${bus}`);
  return `${lines.join("\n")}\n${config}\n`;
}

async function command(path: string, name: string, args: (string | number)[]): Promise<unknown> {
  // Loaded here, so that the many users of the other servers do not pay for it.
  const { Redis } = await import("ioredis");
  const client = new Redis({ path, retryStrategy: () => null, enableReadyCheck: false });
  try {
    return await client.on("error", () => undefined).call(name, ...args);
  } finally {
    client.disconnect();
  }
}

function whenReady(child: ChildProcess): Promise<void> {
  const outputs = [child.stdout, child.stderr] as Socket[];
  return new Promise((resolve, reject) => {
    let log = "";
    const patience = setTimeout(() => child.kill("SIGKILL"), 60_000);
    const read = (text: string) => {
      log += text;
      if (!/ready to accept connections|\+monitor/i.test(log)) return;
      clearTimeout(patience);
      for (const output of outputs) output.off("data", read).resume().unref();
      child.unref();
      resolve();
    };
    for (const output of outputs) output.setEncoding("utf8").on("data", read);
    child.once("error", reject).once("close", () => {
      clearTimeout(patience);
      reject(new Error(`redis-server did not start:\n${log}`));
    });
  });
}
