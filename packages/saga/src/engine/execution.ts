/**
 * One call of a saga's function. Each step that it requests gets a promise, which is settled only
 * from the journal: one outcome at a time, in the journal's order, with the function running until
 * it blocks after each. A replay therefore takes the same path as the first call did, even through
 * a `Promise.race`.
 *
 * To suspend a run, the engine just drops its execution. The promises never settle, so no `catch`
 * or `finally` sees the suspension.
 */
import { ValidationError } from "@longship/bus-core";
import {
  checkText,
  decodePayload,
  fromFailure,
  type Payload,
  toError,
} from "@longship/bus-core/internal";
import type { SagaSettings } from "../definition.js";
import type { Entry } from "../journal/entries.js";
import type { Journal } from "../journal/journal.js";
import type { Operation } from "../steps/operation.js";
import { type RunScope, stepLabel } from "../steps/run-scope.js";
import { isMisuse, isRaisedByRuntime, misuse } from "./bugs.js";
import { checkFitsInEntry } from "./entry-size.js";
import { codeChanged, findMismatch, type MismatchError } from "./mismatch.js";
import { Rejections } from "./rejections.js";
import { contextOf, type SagaHost } from "./saga-context.js";
import { reportUnawaited } from "./unawaited.js";
import { type ParsedValue, parseValue, readParsed, readValue, SchemaError } from "./values.js";

interface PendingStep {
  readonly operation: Operation;
  readonly resolve: (value: never) => void;
  readonly reject: (error: Error) => void;
}

/** Why a run cannot go on, and what follows from that. */
export interface Halt {
  readonly error: unknown;
  /** The run is to be stuck, and not undone. */
  readonly parks: boolean;
  readonly bug?: boolean;
  readonly step?: string | undefined;
}

/** Options for a side replay, which runs the function again only to learn something about it. */
interface ReplayProbe {
  /** The function is not given this step's outcome. */
  readonly withheld?: string;
  readonly onUnhandled?: (reason: unknown) => void;
}

// Taken now, so that a test's fake timers cannot stop it.
const nextTick = process.nextTick.bind(process);

/**
 * Resolves once the function has blocked: a `nextTick` that is queued from a promise callback runs
 * after the microtask queue has drained.
 */
const untilFunctionWaits = () => new Promise((resolve) => nextTick(resolve));

export class Execution implements SagaHost {
  /** Every step that the function has requested. */
  readonly operations = new Map<string, Operation>();
  /** The steps whose outcome it has not been given yet. */
  readonly pending = new Map<string, PendingStep>();
  /** How the function ended, or why the engine stopped it. It gets no more outcomes after this. */
  exit: { readonly output: Payload } | Halt | undefined;
  /** What `saga.now()` returns. */
  time: number;
  /** What `setState` gave, until it is journaled. */
  unsavedState: Payload | undefined;
  /** Steps that the function requests after this is set never settle. */
  private runEnded = false;
  private readonly rejections = new Rejections(async () => {
    const reasons: unknown[] = [];
    await Execution.replay(this, { onUnhandled: (reason) => reasons.push(reason) });
    return reasons;
  });
  /** The errors that the function has been given, each with its step's name. */
  private readonly stepOfError = new Map<unknown, string>();
  /** The function has been started or resumed, and may not have blocked yet. */
  private mayBeRunning = false;

  constructor(
    readonly journal: Journal,
    readonly started: Entry<"started">,
    readonly saga: SagaSettings,
    private readonly onChange: () => void,
    private readonly probe?: ReplayProbe,
  ) {
    this.time = started.at;
    this.rejections.onUnhandled = probe?.onUnhandled;
  }

  /** Calls the function anew and replays the journal to it. It starts no step and writes nothing. */
  static async replay(
    { journal, started, saga }: Omit<RunScope, "resultOf">,
    probe?: ReplayProbe,
  ): Promise<Execution> {
    const execution = new Execution(journal, started, saga, () => undefined, probe);
    await execution.start();
    await execution.catchUp();
    return execution;
  }

  /** Calls the function. `catchUp` must follow. `save` journals an input that is parsed only now. */
  async start(save?: (input: ParsedValue) => Promise<void>): Promise<void> {
    let input: unknown;
    try {
      input = await this.readInput(save);
    } catch (error) {
      if (!(error instanceof SchemaError)) throw error;
      // If steps have run, the input was valid once. So the schema has changed, which is a bug.
      const hasBegun = this.journal.state.steps.size > 0;
      this.exit = this.classifyError(hasBegun ? misuse(error.cause) : error.cause);
      return;
    }
    if (this.needsOwnMacrotask) await this.rejections.enterMacrotask();
    this.beforeRunning();
    void this.run(input).then(this.onChange);
  }

  /** Registers a step for the planner. `catchUp` settles its promise. */
  requestStep(name: string, create: () => Operation): Promise<never> {
    return new Promise<never>((resolve, reject) => {
      if (this.runEnded) return;
      this.mayBeRunning = true;
      try {
        checkText(name, "A step's name");
        if (this.operations.has(name)) {
          throw new ValidationError(
            `The name of ${stepLabel(this.journal, name)} is used twice in one run. In a loop, put the index in it.`,
          );
        }
        const operation = create();
        this.operations.set(name, operation);
        this.pending.set(name, { operation, resolve, reject });
      } catch (error) {
        this.rejections.own(error);
        throw misuse(error);
      }
      this.onChange();
    });
  }

  /** Whether `catchUp` has anything to do. It is synchronous, to spare the loop an `await`. */
  get isBehind(): boolean {
    return this.mayBeRunning || (!this.exit && this.nextOutcome() !== undefined);
  }

  /**
   * Gives the function each outcome that the journal has for it, and lets it run until it blocks.
   */
  async catchUp(): Promise<void> {
    const { rejections } = this;
    try {
      for (;;) {
        if (this.mayBeRunning) await untilFunctionWaits();
        this.mayBeRunning = false;
        const next = this.exit ? undefined : this.nextOutcome();
        if (!next) return;
        const { pendingStep, outcome } = next;
        const failed = outcome.type === "failed";
        const inline = outcome.type === "done" && outcome.source === undefined && !outcome.form;
        let value: unknown;
        if (inline) value = outcome.body.length === 0 ? undefined : decodePayload(outcome);
        else if (!failed) value = await this.valueOf(pendingStep.operation, outcome);
        if (this.needsOwnMacrotask) await rejections.enterMacrotask();
        this.pending.delete(outcome.step);
        this.time = Math.max(this.time, outcome.at);
        this.beforeRunning();
        if (failed) pendingStep.reject(this.errorOf(outcome));
        else pendingStep.resolve(value as never);
      }
    } finally {
      const leaving = rejections.leaveMacrotask();
      if (leaving) await leaving;
    }
  }

  /** Whether the function would still reach the journal's other steps, had this one not ended. */
  async replaysWithout(step: string): Promise<boolean> {
    return (await Execution.replay(this, { withheld: step })).mismatch() === undefined;
  }

  /** Decides between undoing and parking. The saga's `onError` has the last word. */
  classifyError(error: unknown, step = this.stepOfError.get(error)): Halt {
    const bug = isMisuse(error) || (!this.stepOfError.has(error) && isRaisedByRuntime(error));
    const usual = bug ? "park" : "undo";
    try {
      const choice: unknown = this.saga.onError?.(toError(error), usual) ?? usual;
      if (choice === "park" || choice === "undo")
        return { error, parks: choice === "park", bug, step };
      throw new ValidationError(
        `The onError of ${this.journal.scope.label} must return "undo", "park" or nothing.`,
        { cause: error },
      );
    } catch (thrown) {
      return { error: thrown, parks: true, bug: true, step };
    }
  }

  /** How the journal and the function disagree, once the function has caught up. */
  mismatch(): MismatchError | undefined {
    const { exit } = this;
    const [step] = this.pending.keys();
    return findMismatch(this.journal, this.operations, exit && "error" in exit ? exit : { step });
  }

  /** Once the run has ended, reports the steps and rejections that its function never awaited. */
  finish(): Promise<void> | undefined {
    this.runEnded = true;
    return reportUnawaited(this.journal, this.rejections, this.pending, this.stepOfError);
  }

  readonly resultOf = async (name: string): Promise<unknown> => {
    const outcome = this.journal.state.steps.get(name)?.do.outcome;
    const operation = this.operations.get(name);
    return operation && outcome?.type === "done" ? this.valueOf(operation, outcome) : undefined;
  };

  private async readInput(
    save: ((input: ParsedValue) => Promise<void>) | undefined,
  ): Promise<unknown> {
    const { journal, started, saga } = this;
    if (!started.unchecked || !saga.input) return readValue(journal, started);
    const known = readParsed(journal, started, journal.state.parsedInput);
    if (known) return known;
    const what = `input for ${journal.scope.label}`;
    const parsedValue = await parseValue(journal, started, { schema: saga.input, what });
    if (parsedValue.parsed) await save?.(parsedValue);
    return parsedValue.value;
  }

  private async run(input: unknown): Promise<void> {
    const { runtime, label } = this.journal.scope;
    let returned = false;
    try {
      const value = await this.saga.run(contextOf(this), input);
      returned = true;
      const what = `the output of ${label}`;
      const output = runtime.codecs.encodeJson(value, what);
      checkFitsInEntry(runtime, output, "", what);
      this.exit = { output };
    } catch (error) {
      this.exit = this.classifyError(returned ? misuse(error) : error);
    }
  }

  private beforeRunning(): void {
    this.mayBeRunning = true;
    this.rejections.watch();
  }

  /**
   * Whether to resume the function in a macrotask of its own (see rejections.ts). Parallel steps
   * may belong to async helpers that nothing awaits yet, and a side replay must see every
   * rejection.
   */
  private get needsOwnMacrotask(): boolean {
    return this.probe !== undefined || (this.pending.size > 1 && !this.rejections.inOwnMacrotask);
  }

  private errorOf({ step, failure, bug }: Entry<"failed">): Error {
    const error = fromFailure(failure);
    this.stepOfError.set(error, step);
    this.rejections.own(error);
    return bug ? misuse(error) : error;
  }

  /**
   * The earliest outcome in the journal, before any `closing`, that the function is waiting for.
   */
  private nextOutcome() {
    const { steps, closing } = this.journal.state;
    let next: { pendingStep: PendingStep; outcome: Entry<"done" | "failed"> } | undefined;
    let earliest = closing?.n ?? Infinity;
    for (const pendingStep of this.pending.values()) {
      const { name, kind } = pendingStep.operation;
      const outcome = steps.get(name)?.do.outcome;
      if (outcome?.kind !== kind || outcome.n >= earliest || name === this.probe?.withheld)
        continue;
      next = { pendingStep, outcome };
      earliest = outcome.n;
    }
    return next;
  }

  private async valueOf(operation: Operation, done: Entry<"done">): Promise<unknown> {
    const { journal } = this;
    const source = journal.state.entries[done.source ?? -1];
    const spec = source && operation.valueSpecOf?.(source);
    if (!source || !spec) return readValue(journal, source ?? done);
    try {
      const known = readParsed(journal, source, done, spec.codec);
      const value = known ? await known : (await parseValue(journal, source, spec)).value;
      return operation.wrap ? operation.wrap(value, source) : value;
    } catch (error) {
      if (!(error instanceof SchemaError)) throw error;
      const { cause } = error;
      throw codeChanged(done.step, `${toError(cause).message}.`, cause);
    }
  }
}
