/** One call of a saga's function, from the top, seen through the `saga` that it is given. */
import type { EventDefinition, TaskDefinition } from "@longship/bus-core";
import type { Saga, SagaDefinition } from "@longship/saga";
import type { Jobs } from "../bus/jobs.js";
import { Dice } from "./loaded-dice.js";

/** Hears what a live execution asks for. A rehearsal has none. */
export interface Listener {
  /** Says whether the wait is to miss its event. */
  wait(name: string, events: string[], limited: boolean): boolean;
  task(queue: string, limited: boolean): void;
  /** Gives the definition to run in its place. */
  child(definition: SagaDefinition): SagaDefinition;
}

type Named = string | EventDefinition | TaskDefinition | undefined;
type Method = (name: string, ...rest: unknown[]) => Promise<unknown>;
interface Options {
  readonly timeout?: unknown;
  readonly undo?: { task?: Named };
}

const METHODS = [
  "step",
  "sleep",
  "waitFor",
  "call",
  "publish",
  "child",
  "pointOfNoReturn",
] as const;
const NO_EVENT = "an event that never comes";

export class Execution {
  /** The kind of each step that it has asked for, by name. */
  readonly asked = new Map<string, string>();
  readonly withoutUndo = new Set<string>();
  readonly dice: Dice;

  constructor(
    number: number,
    private readonly jobs: Jobs,
    private readonly listener?: Listener,
  ) {
    this.dice = new Dice(number);
  }

  /** It counts as a job, which is parked while it waits for a step. */
  run(definition: SagaDefinition, saga: Saga, input: unknown): Promise<unknown> {
    const context = { ...saga };
    for (const kind of METHODS) {
      const method: Method = (name, ...rest) => {
        const args = this.note(kind, name, rest);
        const answer = (saga[kind] as Method)(name, ...args);
        // A handler of ours on the function's own promise would hide a forgotten `await`.
        return this.jobs.park(() => answer);
      };
      Object.assign(context, { [kind]: method });
    }
    return this.jobs.run(() => this.dice.use(() => definition.run(context, input)));
  }

  /** Gives the arguments to pass on. Bad ones pass too, for the engine to refuse. */
  private note(kind: (typeof METHODS)[number], name: string, args: unknown[]): unknown[] {
    const { listener } = this;
    const [first, second] = args;
    const options = args[kind === "step" ? 0 : kind === "call" ? 2 : 1] as Options | undefined;
    const limited = options?.timeout !== undefined;
    this.asked.set(name ?? kind, kind);
    if ((kind === "step" || kind === "call") && !options?.undo) this.withoutUndo.add(name);
    if (!listener) return args;
    if (kind === "child") return [listener.child(first as SagaDefinition), second];
    if (kind === "sleep") listener.wait(name, [], true);
    if (kind === "waitFor") {
      const events = [first as Named | Named[]].flat().map(nameOf);
      if (listener.wait(name, events, limited)) return [NO_EVENT, second];
    }
    if (kind === "call") listener.task(nameOf(first as Named), limited);
    const undoTask = options?.undo?.task;
    if (undoTask) listener.task(nameOf(undoTask), false);
    return args;
  }
}

function nameOf(named: Named): string {
  return typeof named === "string" ? named : (named?.name ?? "");
}
