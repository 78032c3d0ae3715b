/** Worker processes, as the case that starts them sees them. */
import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { createBus, type ErrorContext, type MessageBus, type Transport } from "@longship/bus-core";
import { type Failure, fromFailure } from "@longship/bus-core/internal";
import { FaultyTransport } from "../../faulty-transport.js";
import type { TransportTarget } from "../../target.js";
import type { Program } from "./program.js";
import { gate, never } from "./waits.js";

export interface Child<Said> {
  readonly said: readonly Said[];
  /** Resolves when the program's `run` has, or when the process is gone. */
  readonly started: Promise<void>;
  /** Resolves when the process is gone. One that fails or writes a warning fails the case. */
  readonly ended: Promise<void>;
  /** SIGKILL. Resolves as `ended` does. */
  kill(): Promise<void>;
}

interface Job<Input, Said> {
  readonly program: Program<Input, Said>;
  readonly input: Input;
  readonly namespace: string;
  readonly timeout: number;
  readonly report: (reported: { error: Error; context: ErrorContext }) => void;
  readonly fail: (error: unknown) => void;
}

/** A child's one argument, as JSON. */
export interface Orders {
  readonly address: string | undefined;
  readonly program: string;
  readonly input: unknown;
  readonly namespace: string;
  readonly timeout: number;
}

/** A child's lines to its case start with this, so that a transport may log as it likes. */
export const MARK = "longship-conformance ";

export type Line =
  | { kind: "started" }
  | { kind: "said"; value: unknown }
  | { kind: "error"; failure: Failure; context: ErrorContext };

export function spawnChild<Input, Said>(
  { script, execArgv = [] }: TransportTarget["child"],
  address: string | undefined,
  { program, input, namespace, timeout, report, fail }: Job<Input, Said>,
): Child<Said> {
  const orders: Orders = { address, program: program.name, input, namespace, timeout };
  const path = typeof script === "string" ? script : fileURLToPath(script);
  const child = spawn(process.execPath, [...execArgv, path, JSON.stringify(orders)]);
  const said: Said[] = [];
  const started = gate();
  const ended = gate();
  let stderr = "";
  child.stderr.setEncoding("utf8").on("data", (text: string) => (stderr += text));
  createInterface(child.stdout).on("line", (text) => {
    if (!text.startsWith(MARK) || !text.endsWith("}")) return;
    const line = JSON.parse(text.slice(MARK.length)) as Line;
    if (line.kind === "started") started.open();
    else if (line.kind === "said") said.push(line.value as Said);
    else report({ error: fromFailure(line.failure), context: line.context });
  });
  child.on("error", fail).on("close", (code, signal) => {
    const clean = code === 0 || signal === "SIGKILL";
    if (!clean || /LongshipWarning|MaxListenersExceeded|TimeoutOverflow/.test(stderr)) {
      fail(new Error(`The process for "${program.name}" ended with ${code ?? signal}.\n${stderr}`));
    }
    started.open();
    ended.open();
  });
  return {
    said,
    started: started.opened,
    ended: ended.opened,
    kill: () => (child.kill("SIGKILL"), ended.opened),
  };
}

/** To a broker, a killed process is a connection that is gone for good without a word. */
export function simulateChild<Input, Said>(
  broker: Transport,
  { program, input, namespace, timeout, report, fail }: Job<Input, Said>,
): Child<Said> {
  const transport = new FaultyTransport(broker);
  const said: Said[] = [];
  const ended = gate();
  let alive = true;
  let bus: MessageBus | undefined;

  const kill = async () => {
    alive = false;
    transport.cut();
    await bus?.close({ grace: 0 });
    ended.open();
  };
  const run = async () => {
    bus = await createBus({ transport, namespace, timeout, ...program.options?.() });
    bus.on("error", (error, context) => alive && report({ error, context }));
    const say = (value: Said) => {
      if (alive) said.push(value);
    };
    await program.run({ bus, say, die: () => kill().then(never) }, input);
  };
  const running = run().catch((error: unknown) => {
    if (alive) fail(error);
  });
  return { said, started: Promise.race([running, ended.opened]), ended: ended.opened, kill };
}
