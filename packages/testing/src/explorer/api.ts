/** What `exploreSaga` takes and gives. */
import type { EventDefinition } from "@longship/bus-core";
import type { RunDescription, SagaDefinition } from "@longship/saga";
import type { TestBus, TestBusOptions } from "../bus/api.js";

/** For `exploreSaga`. */
export interface ExploreOptions<Fakes, Input, Output, Sent, Events extends readonly unknown[]> {
  /** Makes fresh fakes for each run. It may start workers and stubs on that run's bus. */
  fakes: (bus: TestBus) => Fakes | Promise<Fakes>;
  saga: (fakes: Fakes) => SagaDefinition<Input, Output, Sent>;
  input: NoInfer<Sent>;
  /** What must hold when a run has ended, by name. One that returns false or throws is broken. */
  invariants: Record<string, (fakes: Fakes, outcome: ExploredRun<Output>) => unknown>;
  /**
   * A `waitFor` gets the first of these that fits and has not been sent. The others are tried too.
   * Default: none.
   */
  events?: { readonly [At in keyof Events]: Arrival<Events[At]> } | undefined;
  /** How the run must end when nothing goes wrong. Default `"completed"`. */
  ends?: "completed" | "compensated" | undefined;
  /** Whether a run may be stuck by its own errors, bugs apart. Default false. */
  allowStuck?: boolean | undefined;
  /** The most faults that are combined in one run. Default 2. */
  maxFaults?: number | undefined;
  /** The most runs that are spent on combinations. Single faults are all tried. Default 200. */
  maxCombinations?: number | undefined;
  /**
   * Makes one run, with just these faults in this order. A report says what to pass. Default: it
   * searches.
   */
  only?: readonly string[] | undefined;
  /** The run's id. Default `"1"`. */
  id?: string | undefined;
  /** For each run's bus. Default: as `createTestBus`. */
  bus?: Pick<TestBusOptions, "largePayloads" | "timeout" | "now" | "patience"> | undefined;
}

interface Arrival<Sent> {
  readonly event: string | EventDefinition<unknown, Sent>;
  readonly data?: NoInfer<Sent>;
}

/** How one run ended. */
export type ExploredRun<Output = unknown> = Omit<RunDescription, "status"> & {
  readonly faults: readonly string[];
  /** Still open, with its records. */
  readonly bus: TestBus;
} & (
    | { readonly status: "completed"; readonly output: Output }
    | { readonly status: "compensated" | "stuck"; readonly output: undefined }
  );

/** What an exploration that found nothing has covered. */
export interface Exploration {
  readonly runs: number;
  readonly completed: number;
  readonly compensated: number;
  /** Known combinations within `maxFaults` that were not run. With 0, the search was exhaustive. */
  readonly skipped: number;
}
