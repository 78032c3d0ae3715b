/** What the planner works from, and what it can tell an activation to do. */
import type { Failure, Payload } from "@longship/bus-core/internal";
import type { Entry, EntryDraft } from "../journal/entries.js";
import type { LocalAction, RemoteAction, Work } from "../steps/operation.js";
import type { Attempts } from "./attempts.js";

/**
 * What an activation does next.
 *
 *   append     write an entry
 *   run        start attempts at local steps or undos
 *   send       send a remote step's task, or start its child run
 *   stop       cancel a remote step's task
 *   consume    end a step with an event or a reply that is in the journal
 *   time out   end a step whose time is up, which for a sleep is success
 *   overflow   the journal has no room for `step`: ask `onError`, and plan again with its answer
 *   wait       nothing can happen before `until`, a message, or the end of an attempt
 */
export type Command =
  | { readonly type: "append"; readonly draft: EntryDraft; readonly payload?: Payload }
  | { readonly type: "run"; readonly works: Work<LocalAction>[] }
  | {
      readonly type: "send" | "stop";
      readonly work: Work<RemoteAction>;
      readonly opened: Entry<"opened">;
    }
  | { readonly type: "consume"; readonly work: Work; readonly source: Entry<"event" | "reply"> }
  | { readonly type: "time out"; readonly work: Work; readonly opened: Entry<"opened"> }
  | { readonly type: "overflow"; readonly step: string }
  | { readonly type: "wait"; readonly until: number; readonly events: readonly string[] };

/** What an activation knows that the journal does not show. A crash loses it. */
export interface ActivationState {
  readonly attempts: Attempts;
  /**
   * The remote steps that it has sent, and has cancelled, by the number of their `opened` entry.
   */
  readonly sent: Set<number>;
  readonly stopped: Set<number>;
  /** The number of the journal's last entry when the activation began. */
  readonly lastInheritedEntry: number;
  /** Serializes an error, cut to fit in an entry. */
  readonly describe: (error: unknown) => Failure;
}

export const append = (draft: EntryDraft, payload?: Payload): Command => ({
  type: "append",
  draft,
  payload,
});
