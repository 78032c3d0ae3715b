/** All that a saga can do: `Saga` inside its function, and `SagaRuns` and `Run` from outside. */
import type {
  BackoffOptions,
  CallOptions,
  Duration,
  EventDefinition,
  Headers,
  Lineage,
  ListOptions,
  Priority,
  Schema,
  TaskDefinition,
  Wait,
  Worker,
} from "@longship/bus-core";

/** `Input` is what the function gets, and `Sent` what `start` takes. */
export interface SagaOptions<Input, Output, Sent = Input> {
  name: string;
  /** A run stays on the version that started it. Default 1. */
  version?: number | string | undefined;
  /** Checks what `start` is given. Default: no check. */
  input?: Schema<Sent, Input> | undefined;
  run: (saga: Saga, input: Input) => Output | Promise<Output>;
  /** For each step that does not say otherwise. */
  steps?: RetryOptions | undefined;
  /** A run that has not ended this long after its start is undone. Default: no limit. */
  deadline?: Duration | undefined;
  /** How long an aborted step is waited for before undoing begins. Default `"10s"`. */
  grace?: Duration | undefined;
  /**
   * Says whether an error that ends the function undoes the run, or parks it as `stuck`. `usual` is
   * what happens if it returns nothing. It is asked again on replays. Default: bugs park, and all else
   * undoes.
   */
  onError?: ((error: Error, usual: "undo" | "park") => "undo" | "park" | undefined) | undefined;
  /** Each such event of a topic starts a run, with its data as the input. Default: none. */
  startedBy?: Correlation<NoInfer<Sent>> | undefined;
  /** Events of topics that are passed to their runs, for `waitFor`. Default: none. */
  receives?: readonly Correlation[] | undefined;
  /**
   * Types of event that earlier code took from those topics, and that no run needs any more. Others
   * are kept for a worker that knows them. Default: none.
   */
  retiredEvents?: readonly string[] | undefined;
  retention?:
    | {
        /** How long a run is kept after its end, and its id stays in use. Default `"30d"`. */
        runs?: Duration | undefined;
        /** How long an event waits for its run to start. Default `"1d"`. */
        earlyEvents?: Duration | undefined;
      }
    | undefined;
}

/** What `defineSaga` returns. */
export interface SagaDefinition<Input = unknown, Output = unknown, Sent = Input> extends Readonly<
  SagaOptions<Input, Output, Sent>
> {
  readonly kind: "saga";
}

/** What `correlate` returns. */
export interface Correlation<Sent = unknown> {
  readonly topic: string;
  readonly event: EventDefinition<unknown, Sent>;
  readonly runId: (data: never) => string;
}

/**
 * What a saga's function works with. Each call that takes a `name` is a step: its outcome goes into
 * the journal under that name, which no other step of the run may have.
 */
export interface Saga {
  /** The run's id. */
  readonly id: string;
  /** A step with no undo. */
  step<Result>(name: string, run: Step<Result>["do"], options?: StepOptions): Promise<Result>;
  /** Runs `do` until it succeeds or its attempts are used up, and gives its result. */
  step<Result, UndoSent = unknown, Seen = Result>(
    name: string,
    // TypeScript settles the type that `undo` sees when it comes to `undo`, which may be before `do`.
    step: Step<Seen, UndoSent> & Pick<Step<Result>, "do">,
  ): Promise<Result>;
  /** Waits for so long, or until a `Date`. */
  sleep(name: string, length: Wait): Promise<void>;
  /** Gives the data of the oldest such event that no step has taken yet. */
  waitFor<Data = unknown>(
    name: string,
    event: string | EventDefinition<Data, unknown>,
    options?: WaitOptions,
  ): Promise<Data>;
  /** Gives the first of several events, with its name as `type`. */
  waitFor<const Event extends string | EventDefinition>(
    name: string,
    events: readonly Event[],
    options?: WaitOptions,
  ): Promise<Received<Event>>;
  /** Runs a task on any worker of its queue, with the step's key as its id. Fails with RemoteError. */
  call<Output = unknown, Sent = unknown, UndoSent = unknown>(
    name: string,
    task: string | TaskDefinition<unknown, Output, Sent, unknown>,
    data: NoInfer<Sent>,
    options?: RemoteStepOptions<NoInfer<Output>, UndoSent>,
  ): Promise<Output>;
  /** Sends an event to a topic, with the step's key as its id. */
  publish<Sent = unknown, Typed extends Sent = Sent>(
    name: string,
    topic: string | EventDefinition<unknown, Sent>,
    data: NoInfer<Typed>,
    options?: SagaEventOptions<Typed>,
  ): Promise<void>;
  /** Runs another saga, which is undone if this one is. Fails with SagaFailedError. */
  child<Input, Output, Sent>(
    name: string,
    saga: SagaDefinition<Input, Output, Sent>,
    input: NoInfer<Sent>,
  ): Promise<Output>;
  /** From here on nothing is undone: steps retry without limit, and a cancel or deadline has no effect. */
  pointOfNoReturn(name?: string): Promise<void>;
  /** When the latest step ended, or the run started. The same on every replay. */
  now(): Date;
  /** A new id at each call. The same on every replay. */
  uuid(): string;
  /** Shows a value of up to 16 KiB as `state` in `describe`. */
  setState(value: unknown): void;
}

/** How a step and its undo are tried. The saga's `steps` go before these defaults. */
export interface RetryOptions {
  /** How often a step is tried, and then how often its undo is. Default 3. */
  attempts?: number | undefined;
  /** How often the undo is tried. Default: `attempts`. */
  undoAttempts?: number | undefined;
  backoff?: BackoffOptions | undefined;
  /** How long one attempt may take. Default: no limit. */
  timeout?: Duration | undefined;
}

/** As `RetryOptions`, for one step. */
export interface StepOptions extends Omit<RetryOptions, "timeout"> {
  /** How long one attempt may take, or until when. A `Date` is not for the undo. Default: no limit. */
  timeout?: Wait | undefined;
}

/** An effect, and how to take it back. */
export interface Step<Result, UndoSent = unknown> extends StepOptions {
  do: (context: StepContext) => Result | PromiseLike<Result>;
  undo?: Undo<Result, UndoSent> | undefined;
}

/** What an attempt at a step is given. */
export interface StepContext {
  /** A uuid that is the same for every attempt at this step and at its undo. */
  readonly key: string;
  /** Counts from 1. An attempt that a crash cut off is made again under the same number. */
  readonly attempt: number;
  /** Aborts on a timeout, a cancel, a failure elsewhere in the run, or a lost lease. */
  readonly signal: AbortSignal;
}

/** What an attempt at an undo is given. */
export interface UndoContext<Result> extends StepContext {
  /** Undefined if the step may have taken effect, but its result was never learnt. */
  readonly result: Result | undefined;
}

/** A function to run here, or a task to run on any worker of its queue. */
export type Undo<Result, Sent = unknown> =
  | ((context: UndoContext<Result>) => unknown)
  | {
      task: string | TaskDefinition<unknown, unknown, Sent, unknown>;
      data: (context: Pick<UndoContext<Result>, "key" | "result">) => NoInfer<Sent>;
    };

/** For `saga.waitFor`. */
export interface WaitOptions {
  /** How long to wait before TimeoutError. Default: no limit. */
  timeout?: Wait | undefined;
}

/** The task's retries are those of its queue's workers. The rest here is for an undo that is a function. */
export interface RemoteStepOptions<Output, UndoSent> extends Omit<StepOptions, "attempts"> {
  /** How long to wait for the task, before it is cancelled. Default: no limit. */
  timeout?: Wait | undefined;
  /** Default: none. */
  undo?: Undo<Output, UndoSent> | undefined;
  /** As in `queue.push`. Default: none. */
  key?: string | undefined;
  /** Default `"normal"`. */
  priority?: Priority | undefined;
  /** Default: none. */
  headers?: Headers | undefined;
}

/** For `saga.publish`. */
export interface SagaEventOptions<Sent> {
  /** Default: the topic's name. */
  type?: string | EventDefinition<unknown, Sent> | undefined;
  /** As in `queue.push`. Default: none. */
  key?: string | undefined;
  /** Default: none. */
  headers?: Headers | undefined;
}

/** One of the events that a `waitFor` named. */
export type Received<Event> =
  Event extends EventDefinition<infer Data, unknown, infer Name>
    ? { readonly type: Name; readonly data: Data }
    : { readonly type: Event; readonly data: unknown };

/** The runs of one saga. */
export interface SagaRuns<Sent = unknown, Output = unknown> {
  readonly name: string;
  /** For a saga that needs no input. */
  start(this: SagaRuns<undefined, Output>): Promise<Run<Output> & { duplicate: boolean }>;
  /** Resolves once the broker has the run. An id that is in use gives that run, as a `duplicate`. */
  start(input: Sent, options?: StartOptions): Promise<Run<Output> & { duplicate: boolean }>;
  /** The run with this id, which need not have started yet. */
  get(id: string): Run<Output>;
  /** Status by status. A run whose status changes meanwhile may be missed, or come twice. */
  list(options?: ListRunsOptions): AsyncIterable<RunSummary>;
  /** Works on the runs of every version that was given to `openSaga`. */
  work(options?: SagaWorkOptions): Promise<Worker>;
}

/** For listing runs. */
export interface ListRunsOptions extends ListOptions {
  /** Default: every status. */
  status?: RunStatus | undefined;
  /** Those that came to a status last come first. Running ones keep their order. Default false. */
  newestFirst?: boolean | undefined;
}

/** For starting a run. */
export interface StartOptions extends CallOptions {
  /** Any text. Default: a new uuid. */
  id?: string | undefined;
  /** A run that has not ended after so long, or by that time, is undone. Default: the saga's `deadline`. */
  deadline?: Wait | undefined;
  /** Kept with the run, for middleware and `describe`. So is `correlationId`. Default: none. */
  headers?: Headers | undefined;
  /** Default: none. */
  correlationId?: string | undefined;
}

/** For a saga's `work`. */
export interface SagaWorkOptions extends CallOptions {
  /** How many runs of each version it works on at once. Waiting ones do not count. Default 10. */
  concurrency?: number | undefined;
  /** How long a run stays with a worker that has gone silent. Default `"30s"`. */
  lease?: Duration | undefined;
}

/** One run of a saga, from any process. */
export interface Run<Output = unknown> {
  readonly id: string;
  /** The output, or SagaFailedError once the run is undone or stuck. `wait` bounds the wait. */
  result(options?: CallOptions & { wait?: Duration | undefined }): Promise<Output>;
  describe(options?: CallOptions): Promise<RunDescription>;
  /** What the run was started with, as it was sent. */
  input(options?: CallOptions): Promise<unknown>;
  /** For an event that needs no data. */
  signal<Sent = unknown>(
    event: string | EventDefinition<unknown, Sent>,
    ...data: undefined extends Sent ? [] : [data: NoInfer<Sent>]
  ): Promise<boolean>;
  /** Keeps an event for `waitFor`. One `id` counts once. False if the run has ended without it. */
  signal<Sent = unknown>(
    event: string | EventDefinition<unknown, Sent>,
    data: NoInfer<Sent>,
    options?: CallOptions & { id?: string | undefined },
  ): Promise<boolean>;
  /**
   * Stops the run and undoes it. False if it has completed, or is past its point of no return. If it
   * is stuck and cannot be undone yet, SagaFailedError says what that waits for.
   */
  cancel(options?: CallOptions & { reason?: string | undefined }): Promise<boolean>;
  /** Tries a stuck run again, with fresh attempts. False if it is not stuck. */
  resume(options?: CallOptions): Promise<boolean>;
}

/** `completed` and `compensated` are final. A `stuck` run goes on at `resume`. */
export type RunStatus =
  "running" | "waiting" | "compensating" | "completed" | "compensated" | "stuck";

/** A run in a list. */
export interface RunSummary {
  readonly id: string;
  readonly status: RunStatus;
  readonly updatedAt: Date;
  /** Pass it as `after` to list the next page. */
  readonly cursor: string;
}

/** What a run's journal says. */
export interface RunDescription extends Lineage {
  readonly id: string;
  readonly status: RunStatus;
  readonly version: string;
  readonly headers: Headers;
  readonly startedAt: Date;
  readonly endedAt: Date | undefined;
  readonly deadline: Date | undefined;
  readonly parent: { readonly saga: string; readonly id: string } | undefined;
  /** In the order in which they entered the journal. A first attempt enters it when it ends. */
  readonly steps: readonly StepDescription[];
  /** The names of the events that no step has taken. */
  readonly events: readonly string[];
  /** The names of the events that would wake it. */
  readonly awaits: readonly string[];
  /** What `setState` last gave. */
  readonly state: unknown;
  /** A cancel that the run has accepted. */
  readonly cancel?: { readonly at: Date; readonly reason: string | undefined } | undefined;
  /** Why the run is undone, or else why it is stuck. */
  readonly error: Error | undefined;
  readonly stuck: { readonly step: string | undefined; readonly error: Error } | undefined;
}

/** How far a step, or its undo, has come. */
export interface StepProgress {
  readonly status: "running" | "waiting" | "completed" | "failed" | "aborted";
  readonly startedAt: Date;
  readonly endedAt: Date | undefined;
  /** When its wait, backoff or timeout ends. */
  readonly until: Date | undefined;
  readonly attempts: number;
  /** Copies of what its attempts threw, oldest first. */
  readonly errors: readonly Error[];
  /** When each of `errors` was journaled. */
  readonly failedAt: readonly Date[];
}

/** One step of a run. */
export interface StepDescription extends StepProgress {
  readonly name: string;
  readonly kind: "step" | "sleep" | "waitFor" | "call" | "publish" | "child" | "pointOfNoReturn";
  /** Also the id of its task, event or child run. */
  readonly key: string;
  readonly undo: StepProgress | undefined;
}
