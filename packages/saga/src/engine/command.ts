/** What the planner works from, and what it can tell an activation to do. */
import type { Failure, Payload } from "@longship/bus-core/internal";
import type { Entry, EntryDraft } from "../journal/entries.js";
import type { LocalAction, RemoteAction, Work } from "../steps/operation.js";
import type { Attempts } from "./attempts.js";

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
  /** The journal has no room for `step`. Ask `onError` what follows, and plan again with that. */
  | { readonly type: "overflow"; readonly step: string }
  | { readonly type: "wait"; readonly until: number; readonly events: readonly string[] };

/** What this worker has done for the run, that the journal does not show. */
export interface ActivationState {
  readonly attempts: Attempts;
  /** The tickets of remote steps that it has sent, and that it has stopped. */
  readonly sent: Set<number>;
  readonly stopped: Set<number>;
  /** The number of the last entry that was there when it took the run. */
  readonly lastInheritedEntry: number;
  readonly describe: (error: unknown) => Failure;
}

export const append = (draft: EntryDraft, payload?: Payload): Command => ({
  type: "append",
  draft,
  payload,
});
