/** A step as the engine sees it. Each kind of step is one of four actions, and perhaps another to undo it. */
import type { Codec } from "@longship/bus-core";
import type { Backoff } from "@longship/bus-core/internal";
import type { StepContext } from "../api.js";
import type { Entry, Kind } from "../journal/entries.js";

export interface Operation {
  readonly name: string;
  readonly kind: Kind;
  readonly do: Action;
  readonly undo?: Action | undefined;
  /** Reads the output of its task, if that has a codec of its own. */
  readonly codec?: Codec | undefined;
  /** What the function gets for a stored value, which `source` holds. May throw ValidationError. */
  readonly parse?: ((value: unknown, source: Entry) => unknown) | undefined;
}

export type Action = LocalAction | RemoteAction | WaitAction | { readonly type: "mark" };

/** Code that runs in this process. */
export interface LocalAction {
  readonly type: "local";
  readonly attempts: number;
  readonly backoff: Backoff;
  readonly timeout: number | undefined;
  /** It starts only once the journal says so. */
  readonly announced?: boolean;
  readonly run: (context: StepContext) => unknown;
}

/** Work that is sent away, and answered with a reply. Both functions are safe to repeat. */
export interface RemoteAction {
  readonly type: "remote";
  /** For sending it again, past the point of no return. Without it, a failure stands even there. */
  readonly backoff: Backoff | undefined;
  readonly timeout: number | undefined;
  readonly send: (opened: Entry<"opened">) => Promise<void>;
  readonly stop?: (opened: Entry<"opened">) => Promise<void>;
  /** What the step fails with, for the error in a reply. */
  readonly explain: (cause: Error) => Error;
}

/** With no events it is a sleep, which succeeds when the time is up. */
interface WaitAction {
  readonly type: "wait";
  readonly events: readonly string[];
  readonly timeout: number | undefined;
}

/** One of an operation's two actions. */
export interface Work<Type extends Action = Action> {
  readonly operation: Operation;
  readonly action: Type;
  readonly undo: boolean;
}
