/** The form in which cases are written. */
import type { BusOptions, MessageBus } from "@longship/bus-core";
import type { Trial } from "./trial.js";

export interface Section {
  readonly title: string;
  /** By title: a sentence about behaviour. They run concurrently, each in its own namespace. */
  readonly cases: Readonly<Record<string, (t: Trial) => Promise<void>>>;
  /** Every program that the cases spawn, so that a child process can find it by name. */
  readonly programs?: readonly Program<never, unknown>[];
  /** Runs the cases one at a time, for those that would hold up the event loop of the others. */
  readonly alone?: boolean;
}

/** What a worker process runs. The process lives on until its bus is closed or it is killed. */
export interface Program<Input, Said> {
  readonly name: string;
  /** For options that JSON cannot carry, such as `largePayloads`. */
  readonly options?: () => Omit<BusOptions, "transport" | "namespace">;
  run(context: ProgramContext<Said>, input: Input): Promise<void>;
}

interface ProgramContext<Said> {
  /** In the namespace of the case, which also gets its error events. */
  readonly bus: MessageBus;
  /** Adds a JSON value to the case's `child.said`. */
  readonly say: (value: Said) => void;
  /** Ends the process as SIGKILL does, after what it has said is out. */
  readonly die: () => Promise<never>;
}
