/**
 * A step as the engine sees it. Each method of `saga` builds an `Operation`: one action that does
 * the step, and perhaps another that undoes it. The engine knows only the four types of action.
 *
 *   local        `step`, `publish`, an undo that is a function
 *   remote       `call`, `child`, an undo that is a task
 *   wait         `sleep`, `waitFor`
 *   checkpoint   `pointOfNoReturn`, which only appends its `done` entry
 */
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
  /** Turns the parsed value into what the function gets. Default: the value itself. */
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
  /** Append an `opened` entry before running it. */
  readonly opensFirst?: boolean;
  readonly run: (context: StepContext) => unknown;
}

/** Work for another worker, which sends a reply. `send` and `stop` must be idempotent. */
export interface RemoteAction {
  readonly type: "remote";
  /**
   * The backoff between sends past the point of no return. Without it, a failure is final there.
   */
  readonly backoff: Backoff | undefined;
  readonly timeout: number | Date | undefined;
  /** `again` is true if an earlier send may have reached the broker. */
  readonly send: (opened: Entry<"opened">, again: boolean) => Promise<void>;
  readonly stop?: (opened: Entry<"opened">) => Promise<void>;
  /** Turns the error in a reply into the error that the step fails with. */
  readonly wrapError: (cause: Error) => Error;
}

/** With no events it is a sleep, which succeeds when the time is up. */
interface WaitAction {
  readonly type: "wait";
  readonly events: readonly string[];
  readonly timeout: number | Date | undefined;
}

/** What the engine schedules: an operation's `do` or its `undo`. */
export interface Work<Type extends Action = Action> {
  readonly operation: Operation;
  readonly action: Type;
  readonly undo: boolean;
}
