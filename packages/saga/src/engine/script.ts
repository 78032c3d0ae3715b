/**
 * One run of a saga's function. It hears outcomes from the journal alone, one at a time and in the
 * journal's order, so a replay takes the same turns as the first run did. To suspend it is simply
 * to tell it nothing more.
 */
import { type Codec, LongshipError, ValidationError } from "@longship/bus-core";
import {
  checkText,
  decodePayload,
  encodePayload,
  fromFailure,
  type Payload,
  quote,
  validate,
} from "@longship/bus-core/internal";
import type { SagaSettings } from "../definition.js";
import type { Entry } from "../journal/entries.js";
import type { Journal } from "../journal/journal.js";
import type { Operation } from "../steps/operation.js";
import { type RunScope, stepLabel } from "../steps/run-scope.js";
import { checkFits } from "./fits.js";
import { contextOf } from "./saga-context.js";

/** The code does not do what the journal says that it did. */
export class MismatchError extends LongshipError {
  override readonly name = "MismatchError";
  override readonly code = "MISMATCH";

  constructor(
    readonly step: string | undefined,
    problem: string,
  ) {
    super(`${problem} Put the code back, or serve the run's own \`version\`, and resume it.`);
  }
}

interface Question {
  readonly operation: Operation;
  readonly resolve: (value: never) => void;
  readonly reject: (error: Error) => void;
}

// Taken now, so that a test's fake timers cannot stop it.
const nextTick = process.nextTick.bind(process);

export class Script implements RunScope {
  /** Every step that the function has asked for. */
  readonly operations = new Map<string, Operation>();
  /** Those whose outcome it has yet to hear. */
  readonly pending = new Map<string, Question>();
  ending: { readonly output: Payload } | { readonly error: unknown } | undefined;
  time: number;
  /** What `setState` gave, until it is journaled. */
  custom: Payload | undefined;

  constructor(
    readonly journal: Journal,
    readonly started: Entry<"started">,
    readonly saga: SagaSettings,
    private readonly onChange: () => void,
  ) {
    this.time = started.at;
  }

  async begin(): Promise<void> {
    const input = await this.read(this.started);
    void this.run(input).then(this.onChange);
  }

  ask(name: string, create: () => Operation): Promise<never> {
    const answer = new Promise<never>((resolve, reject) => {
      checkText(name, "A step's name");
      if (this.operations.has(name)) {
        throw new ValidationError(
          `The name of ${stepLabel(this.journal, name)} is used twice in one run. In a loop, put the index in it.`,
        );
      }
      const operation = create();
      this.operations.set(name, operation);
      this.pending.set(name, { operation, resolve, reject });
      this.onChange();
    });
    // The function may be busy with another step when this one fails.
    answer.catch(() => undefined);
    return answer;
  }

  /** Tells the function all that the journal has for it, and lets it run on until it waits. */
  async catchUp(): Promise<void> {
    for (;;) {
      // A tick that is asked for from a promise's callback comes after all of those have run.
      await new Promise((resolve) => nextTick(resolve));
      const next = this.ending ? undefined : this.nextOutcome();
      if (!next) return;
      const { question, outcome } = next;
      const failed = outcome.type === "failed";
      const inline = outcome.type === "done" && outcome.source === undefined && !outcome.form;
      let value: unknown;
      if (inline) value = outcome.body.length === 0 ? undefined : decodePayload(outcome);
      else if (!failed) value = await this.valueOf(question.operation, outcome);
      this.pending.delete(outcome.step);
      this.time = Math.max(this.time, outcome.at);
      if (failed) question.reject(fromFailure(outcome.failure));
      else question.resolve(value as never);
    }
  }

  /** How the journal and the function disagree, once the function has caught up. */
  mismatch(): MismatchError | undefined {
    for (const { name, kind } of this.journal.state.steps.values()) {
      const operation = this.operations.get(name);
      if (operation?.kind === kind) continue;
      const [other] = this.pending.keys();
      const instead = other === undefined ? "does not" : `asks for step ${quote(other)} instead`;
      const code = operation ? `has a ${operation.kind} of that name` : instead;
      return new MismatchError(
        name,
        `The journal of ${this.journal.label} has ${kind} ${quote(name)}, and the code ${code}.`,
      );
    }
    return undefined;
  }

  /** Throws ValidationError if the event or reply in `source` is not what the step can take. */
  async parse(operation: Operation, source: Entry): Promise<unknown> {
    const value = await this.read(source, operation.codec);
    return operation.parse ? operation.parse(value, source) : value;
  }

  readonly resultOf = async (name: string): Promise<unknown> => {
    const outcome = this.journal.state.steps.get(name)?.do.outcome;
    const operation = this.operations.get(name);
    return operation && outcome?.type === "done" ? this.valueOf(operation, outcome) : undefined;
  };

  private async run(input: unknown): Promise<void> {
    const { runtime, label } = this.journal.scope;
    try {
      if (this.started.unchecked)
        input = await validate(this.saga.input, input, `input for ${label}`);
      const what = `the output of ${label}`;
      const output = encodePayload(await this.saga.run(contextOf(this), input), what);
      checkFits(runtime, output, "", what);
      this.ending = { output };
    } catch (error) {
      this.ending = { error };
    }
  }

  private nextOutcome() {
    const { steps, closing } = this.journal.state;
    let next: { question: Question; outcome: Entry<"done" | "failed"> } | undefined;
    let earliest = closing?.n ?? Infinity;
    for (const question of this.pending.values()) {
      const { name, kind } = question.operation;
      const outcome = steps.get(name)?.do.outcome;
      if (outcome?.kind !== kind || outcome.n >= earliest) continue;
      next = { question, outcome };
      earliest = outcome.n;
    }
    return next;
  }

  private async valueOf(operation: Operation, done: Entry<"done">): Promise<unknown> {
    try {
      const source = this.journal.state.entries[done.source ?? -1];
      return await (source ? this.parse(operation, source) : this.read(done));
    } catch (error) {
      if (error instanceof ValidationError) throw new MismatchError(done.step, `${error.message}.`);
      throw error;
    }
  }

  private read(entry: Entry, codec?: Codec): Promise<unknown> {
    const { persist, scope } = this.journal;
    if (entry.form === undefined && entry.body.length === 0) return Promise.resolve(undefined);
    const read = () => scope.runtime.payloads.read(entry, codec);
    return entry.form?.object === undefined ? read() : persist(read);
  }
}
