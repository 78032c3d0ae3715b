import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import type { Socket } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { startGuard } from "./guard.js";
import { natsProgram, type NatsVersion } from "./nats-binary.js";

export interface NatsServerOptions {
  /** Default: the newest that this machine can have. */
  version?: NatsVersion;
  /** Default true. */
  jetstream?: boolean;
  /** The text of a configuration file. The address and the storage folder are set for you. */
  config?: string;
  /** Gets each line of the server's log. */
  onLog?: (line: string) => void;
}

export interface NatsServer extends AsyncDisposable {
  readonly url: string;
  readonly port: number;
  /** Shuts down in good order, and keeps the data. */
  stop(): Promise<void>;
  /** As `stop`, by SIGKILL. */
  kill(): Promise<void>;
  /** Freezes the process, and lets it go on. */
  signal(signal: "SIGSTOP" | "SIGCONT"): void;
  /** Brings a stopped server back on the same port. */
  start(options?: { wipe?: boolean }): Promise<void>;
  restart(options?: { wipe?: boolean }): Promise<void>;
  /** Has a running server that was given a `config` read this one in its place. */
  reload(config: string): Promise<void>;
  /** Ends the server and removes its data, which otherwise happens when this process exits. */
  close(): Promise<void>;
}

const ANY_PORT = -1;
const LONGEST_TRACE = 4000;

/** Starts a server on a loopback port that the system picks. It keeps no process alive. */
export async function startNats(options: NatsServerOptions = {}): Promise<NatsServer> {
  const program = await natsProgram(options.version);
  return launchNats(await program.require(), options);
}

/** As `startNats`, from the given file. */
export async function launchNats(
  binary: string,
  { jetstream = true, config, onLog }: Omit<NatsServerOptions, "version"> = {},
): Promise<NatsServer> {
  const folder = await mkdtemp(join(tmpdir(), "longship-nats-"));
  const guard = startGuard(folder);
  const data = join(folder, "data");
  const flags = ["--addr", "127.0.0.1", ...(jetstream ? ["--jetstream", "--store_dir", data] : [])];
  if (config !== undefined) {
    await writeFile(join(folder, "nats.conf"), `${config}\n`);
    flags.push("--config", join(folder, "nats.conf"));
  }

  let child: ChildProcess | undefined;
  let port = ANY_PORT;

  const launch = async () => {
    child = spawn(binary, [...flags, "--port", String(port)], {
      stdio: ["ignore", "ignore", "pipe"],
    });
    guard.watch(child.pid);
    if (onLog) createInterface(child.stderr as Socket).on("line", onLog);
    tellOfPanic(child);
    child.once("exit", () => {
      guard.watch(undefined);
      child = undefined;
    });
    port = await whenReady(child);
  };

  const end = async (signal: NodeJS.Signals) => {
    if (child === undefined) return;
    child.ref();
    child.kill(signal);
    await once(child, "exit");
  };

  const start = async ({ wipe = false } = {}) => {
    if (child !== undefined) return;
    if (wipe) await rm(data, { recursive: true, force: true });
    for (let tries = 1; ; tries++) {
      try {
        await launch();
        return;
      } catch (error) {
        // While the server was down, the system may have lent its port to an outgoing connection.
        if (tries === 100 || !String(error).includes("address already in use")) throw error;
        await sleep(100);
      }
    }
  };

  const close = async () => {
    await end("SIGKILL");
    await rm(folder, { recursive: true, force: true });
    guard.release();
  };

  await start().catch(async (error: unknown) => {
    await close();
    throw error;
  });
  return {
    url: `nats://127.0.0.1:${port}`,
    port,
    stop: () => end("SIGINT"),
    kill: () => end("SIGKILL"),
    signal: (signal) => void child?.kill(signal),
    start,
    restart: (how) => end("SIGINT").then(() => start(how)),
    async reload(next) {
      await writeFile(join(folder, "nats.conf"), `${next}\n`);
      child?.kill("SIGHUP");
    },
    close,
    [Symbol.asyncDispose]: close,
  };
}

/** Otherwise a test would see no more than a refused connection. */
function tellOfPanic(child: ChildProcess): void {
  let trace: string | undefined;
  child.stderr?.on("data", (chunk: unknown) => {
    const text = String(chunk);
    if (trace === undefined) trace = /^(panic|fatal error): [^]*/m.exec(text)?.[0];
    else if (trace.length < LONGEST_TRACE) trace += text;
  });
  child.once("close", () => {
    if (trace) console.error(`nats-server crashed:\n${trace.slice(0, LONGEST_TRACE)}`);
  });
}

/** Reads the server's log until it is ready, and gives its port. */
function whenReady(child: ChildProcess): Promise<number> {
  const output = child.stderr as Socket;
  return new Promise((resolve, reject) => {
    let log = "";
    const patience = setTimeout(() => child.kill("SIGKILL"), 60_000);
    const read = (text: string) => {
      log += text;
      const port = /client connections on 127\.0\.0\.1:(\d+)/.exec(log)?.[1];
      if (port === undefined || !log.includes("Server is ready")) return;
      clearTimeout(patience);
      output.off("data", read).resume().unref();
      child.unref();
      resolve(Number(port));
    };
    output.setEncoding("utf8").on("data", read);
    child.once("error", reject).once("close", () => {
      clearTimeout(patience);
      reject(new Error(`nats-server did not start:\n${log}`));
    });
  });
}
