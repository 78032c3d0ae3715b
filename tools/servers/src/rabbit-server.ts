import { type ChildProcess, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import type { Socket } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { rabbit } from "./debian-programs.js";
import { startEpmd } from "./epmd.js";
import { freePort } from "./free-port.js";
import { startGuard } from "./guard.js";

export interface RabbitServerOptions {
  /** Lines of rabbitmq.conf. */
  config?: string;
  /** Gets each line of the server's log. */
  onLog?: (line: string) => void;
}

export interface RabbitServer extends AsyncDisposable {
  readonly url: string;
  readonly port: number;
  /** Evaluates an Erlang expression in the server, as `rabbitmqctl eval` does but at once. */
  evaluate(expression: string): Promise<string>;
  /** Raises or clears the memory alarm, which blocks every connection that publishes. */
  alarm(raised: boolean): Promise<void>;
  /** Shuts down in good order, and keeps the data. Erlang stays, since it takes seconds to load. */
  stop(): Promise<void>;
  /** Ends the process by SIGKILL, and keeps the data. */
  kill(): Promise<void>;
  /** Brings a stopped server back on the same port. */
  start(options?: { wipe?: boolean }): Promise<void>;
  /** Ends the server and removes its data, which otherwise happens when this process exits. */
  close(): Promise<void>;
}

/** Runs once the server is up: evaluates each line of standard input, and prints the result. */
const CONSOLE = `spawn(fun() -> rabbit:await_startup(), io:format("~nready~n"),
  (fun Loop() ->
    {ok, Tokens, _} = erl_scan:string(io:get_line("")),
    Result = (catch element(2, erl_eval:exprs(element(2, erl_parse:parse_exprs(Tokens)), []))),
    io:format("~nresult ~0p~n", [Result]), Loop()
  end)() end)`;

/** Starts a server with no plugins on a free loopback port. It keeps no process alive. */
export async function startRabbit({
  config = "",
  onLog,
}: RabbitServerOptions = {}): Promise<RabbitServer> {
  const script = await rabbit.require();
  const folder = await mkdtemp(join(tmpdir(), "longship-rabbit-"));
  const guard = startGuard(folder);
  const port = await freePort();
  const lines = [`listeners.tcp.1 = 127.0.0.1:${port}`, "disk_free_limit.absolute = 1MB", config];
  await writeFile(join(folder, "rabbitmq.conf"), `${lines.join("\n")}\n`);
  const epmd = await startEpmd(folder);
  const env = environment(folder, await freePort(), epmd.port);
  let child: ChildProcess | undefined;

  const start = async ({ wipe = false } = {}) => {
    if (child !== undefined) {
      if (wipe) await order("rabbit_mnesia:force_reset()");
      return order("rabbit:start()");
    }
    if (wipe) await rm(join(folder, "data"), { recursive: true, force: true });
    child = spawn(script, ["-noshell", "-eval", CONSOLE], { env, cwd: folder });
    guard.watch(child.pid);
    if (onLog) createInterface(child.stdout as Socket).on("line", onLog);
    child.once("exit", () => {
      guard.watch(undefined);
      child = undefined;
    });
    for (const pipe of [child.stdin, child.stdout, child.stderr]) (pipe as Socket).unref();
    await printed(child, /^ready$/m);
  };

  const evaluate = (expression: string) => {
    if (child === undefined) throw new Error("The server is stopped.");
    child.stdin?.write(`${expression.replaceAll("\n", " ")}.\n`);
    return printed(child, /^result (.*)\n/m);
  };

  const order = async (expression: string) => {
    const result = await evaluate(expression);
    if (result !== "ok") throw new Error(`${expression} gave ${result}`);
  };

  const kill = async () => {
    if (child === undefined) return;
    child.ref();
    child.kill("SIGKILL");
    await once(child, "exit");
  };

  const close = async () => {
    await kill();
    await rm(folder, { recursive: true, force: true, maxRetries: 5 });
    guard.release();
    epmd.close();
  };

  await start().catch(async (error: unknown) => {
    await close();
    throw error;
  });
  return {
    url: `amqp://127.0.0.1:${port}`,
    port,
    evaluate,
    alarm: (raised) => order(`vm_memory_monitor:set_vm_memory_high_watermark(${raised ? 0 : 0.4})`),
    stop: () => order("rabbit:stop()"),
    kill,
    start,
    close,
    [Symbol.asyncDispose]: close,
  };
}

/** Keeps the server apart from the system's files, and from the system's port mapper. */
function environment(folder: string, distribution: number, epmd: number): NodeJS.ProcessEnv {
  return {
    PATH: process.env.PATH,
    LANG: "C.UTF-8",
    HOME: folder,
    ERL_EPMD_PORT: String(epmd),
    // RabbitMQ runs a second Erlang just to start a port mapper, and that one reads this too.
    ERL_AFLAGS: "-start_epmd false",
    // The script then runs Erlang in its own place, and leaves it standard input.
    RABBITMQ_ALLOW_INPUT: "true",
    RABBITMQ_NODENAME: `r${randomUUID().slice(0, 8)}@localhost`,
    // Schedulers that are bound to cores starve on a busy machine.
    RABBITMQ_SCHEDULER_BIND_TYPE: "u",
    RABBITMQ_DIST_PORT: String(distribution),
    RABBITMQ_CONF_ENV_FILE: join(folder, "absent"),
    RABBITMQ_CONFIG_FILE: join(folder, "rabbitmq.conf"),
    RABBITMQ_CONFIG_FILES: join(folder, "absent"),
    RABBITMQ_ADVANCED_CONFIG_FILE: join(folder, "absent.config"),
    RABBITMQ_ENABLED_PLUGINS_FILE: join(folder, "plugins"),
    RABBITMQ_MNESIA_BASE: join(folder, "data"),
    RABBITMQ_LOGS: "-",
    RABBITMQ_LOG_BASE: join(folder, "log"),
    RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS: `-erl_epmd_port ${distribution} -kernel inet_dist_use_interface {127,0,0,1}`,
  };
}

/** Waits until the server prints a match, and gives its first group. */
function printed(child: ChildProcess, wanted: RegExp): Promise<string> {
  const outputs = [child.stdout, child.stderr] as Socket[];
  child.ref();
  return new Promise<string>((resolve, reject) => {
    let log = "";
    const patience = setTimeout(() => child.kill("SIGKILL"), 120_000);
    const fail = () => {
      clearTimeout(patience);
      reject(new Error(`RabbitMQ ended:\n${log}`));
    };
    const read = (text: string) => {
      const match = wanted.exec((log += text));
      if (!match) return;
      clearTimeout(patience);
      for (const output of outputs) output.off("data", read).resume();
      child.off("exit", fail).unref();
      resolve(match[1] ?? "");
    };
    for (const output of outputs) output.setEncoding("utf8").on("data", read);
    child.once("exit", fail);
  });
}
