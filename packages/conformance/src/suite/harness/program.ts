import type { BusOptions, MessageBus } from "@longship/bus-core";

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
