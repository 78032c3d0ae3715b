/** A step as the engine sees it. Each kind of step is one of four actions, and perhaps another to undo it. */
import type { Codec, Schema } from "@longship/bus-core";
import type { Backoff } from "@longship/bus-core/internal";
import type { StepContext } from "../api.js";
import type { Entry, StepKind } from "../journal/entries.js";

export interface Operation {
  readonly name: string;
  readonly kind: StepKind;
  readonly do: Action;
  readonly undo?: Action | undefined;
  /** How to read and check the event or reply that ends it. */
  readonly valueSpecOf?: ((source: Entry) => ValueSpec) | undefined;
  /** What the function gets for that value, if not the value itself. */
  readonly wrap?: ((value: unknown, source: Entry) => unknown) | undefined;
}

/** How to read and check the body of a `started`, `event` or `reply` entry. */
export interface ValueSpec {
  readonly schema: Schema | undefined;
  readonly codec?: Codec | undefined;
  /** Names the value in an error. */
  readonly what: string;
}

export type Action = LocalAction | RemoteAction | WaitAction | { readonly type: "checkpoint" };

/** Code that runs in this process. */
export interface LocalAction {
  readonly type: "local";
  readonly attempts: number;
  readonly backoff: Backoff;
  readonly timeout: number | Date | undefined;
  /** It starts only once the journal says so. */
  readonly opensFirst?: boolean;
  readonly run: (context: StepContext) => unknown;
}

/** Work that is sent away, and answered with a reply. Both functions are safe to repeat. */
export interface RemoteAction {
  readonly type: "remote";
  /** For sending it again, past the point of no return. Without it, a failure stands even there. */
  readonly backoff: Backoff | undefined;
  readonly timeout: number | Date | undefined;
  /** `again`: an earlier send may have got through. */
  readonly send: (opened: Entry<"opened">, again: boolean) => Promise<void>;
  readonly stop?: (opened: Entry<"opened">) => Promise<void>;
  /** What the step fails with, for the error in a reply. */
  readonly wrapError: (cause: Error) => Error;
}

/** With no events it is a sleep, which succeeds when the time is up. */
interface WaitAction {
  readonly type: "wait";
  readonly events: readonly string[];
  readonly timeout: number | Date | undefined;
}

/** One of an operation's two actions. */
export interface Work<Type extends Action = Action> {
  readonly operation: Operation;
  readonly action: Type;
  readonly undo: boolean;
}
