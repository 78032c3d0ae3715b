import type { Payload } from "../codec/payload.js";
import type { Lease } from "../ports.js";
import type { QueueBackend } from "./backend/backend.js";
import type { DeadLetterCause } from "./outcomes/dead-letter-record.js";
import type { TaskHead } from "./record.js";

/** How a task leaves its queue. "dead" means that it was given up. */
export type Ending =
  | { readonly kind: "done"; readonly output?: Payload | undefined }
  | { readonly kind: "cancelled" }
  | { readonly kind: "dead"; readonly cause: DeadLetterCause };

/** How the code that opens a queue changes what the queue does with each task. */
export interface QueueHooks {
  /**
   * Asked before a task runs, and true has it acked without running. Returning undefined means
   * false, and saves the wait.
   */
  isDuplicate?(
    head: TaskHead,
    lease: Lease,
    backend: Pick<QueueBackend, "isFirstDelivery" | "positionOf">,
  ): Promise<boolean> | undefined;
  /** Called when a task starts. What it returns is called when the task ends or its lease is lost. */
  onStart?(head: TaskHead): (() => void) | undefined;
  /** Takes the outcomes of some tasks before their acks. No dead letter is stored for those. */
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
