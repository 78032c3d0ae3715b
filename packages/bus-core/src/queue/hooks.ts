import type { Payload } from "../codec/payload.js";
import type { DeadLetterCause } from "./outcomes/dead-letter-record.js";
import type { TaskHead } from "./record.js";

/** How a task leaves its queue. */
export type Ending =
  | { readonly kind: "done"; readonly output?: Payload | undefined }
  | { readonly kind: "cancelled" }
  | { readonly kind: "dead"; readonly cause: DeadLetterCause };

/** How the code that opens a queue changes what the queue does with each task. */
export interface QueueHooks {
  /**
   * Asked before a task runs, and true has it acked without running. Returning undefined means
   * false, and saves the wait. `position` is as in `TrackedQueue.positionOf`.
   */
  isDuplicate?(
    head: TaskHead,
    deliveries: number,
    position: number | undefined,
  ): Promise<boolean> | undefined;
  /** Called when a task starts. What it returns is called when the task ends or its lease is lost. */
  onStart?(head: TaskHead): (() => void) | undefined;
  /** Takes the outcomes of some tasks before their acks. Such a task never becomes a dead letter. */
  readonly outcomes?: {
    wants(head: TaskHead): boolean;
    /** Must be safe to repeat. */
    send(head: TaskHead, attempt: number, ending: Ending): Promise<void>;
  };
  /** The tasks are not the user's: the handler reads the stored record, and middleware is not told. */
  readonly internal?: boolean;
  /** Puts an unreadable task back for this long, instead of making a dead letter of it. */
  readonly retryUnreadableAfter?: number;
}
