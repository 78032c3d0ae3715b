/**
 * A saga worker that takes a run over cannot know whether a remote step was sent, so it sends it
 * again. Once the broker has forgotten the first send's id, the queue then holds two copies. Only one
 * may run: the other could take effect after the step's undo.
 *
 * The copy that runs is the one that claims the step first. A first send that is young needs no
 * claim, since the broker still refuses a second. It claims the step only if it runs for long.
 */
import { DEFAULT_DEDUPE_WINDOW } from "../limits.js";
import type { Deadline } from "../runtime/deadlines.js";
import { resendOf, type TaskHead } from "./record.js";
import { hasQueuedReply, wasAnswered } from "./replies.js";
import type { QueueScope } from "./scope.js";
import { type Traces, TRACES_KEPT_FOR } from "./traces.js";

export class StepCopies {
  /** A copy may start at this age and claim this much later, well inside the window for ids. */
  private readonly young: number;

  constructor(
    private readonly scope: QueueScope,
    private readonly traces: Traces,
  ) {
    this.young = (scope.settings.retention.ids ?? DEFAULT_DEDUPE_WINDOW) / 3;
  }

  mayHaveTwin(head: TaskHead): boolean {
    return (
      head.reply !== undefined && (resendOf(head) !== undefined || this.ageOf(head) > this.young)
    );
  }

  /** Whether another copy, or an earlier delivery of this one, has the step or has finished it. */
  async isSpare(head: TaskHead, deliveries: number): Promise<boolean> {
    if (!this.mayHaveTwin(head)) return false;
    // A young first send finishes without a claim. Any other leaves one, until that expires.
    const unclaimed = resendOf(head) !== undefined || deliveries > 1;
    const expired = this.ageOf(head) > TRACES_KEPT_FOR / 2;
    // A reply moves from the saga's queue to its journal, so it is looked for in that order.
    if (unclaimed && (await hasQueuedReply(this.scope, head))) return true;
    if ((unclaimed || expired) && (await wasAnswered(this.scope, head))) return true;
    return !(await this.traces.claimStep(head));
  }

  /** Keeps the step claimed while its handler runs, until the returned function is called. */
  keepClaimed(head: TaskHead): () => void {
    const { deadlines } = this.scope.runtime;
    let deadline: Deadline;
    const claim = () => {
      deadline = deadlines.set(TRACES_KEPT_FOR / 3, claim);
      this.traces.claimStep(head).catch((error: unknown) => this.scope.report(error, head.id));
    };
    deadline = deadlines.set(Math.min(this.young, TRACES_KEPT_FOR / 3), claim);
    return () => deadlines.clear(deadline);
  }

  private ageOf({ at }: TaskHead): number {
    return this.scope.runtime.clock.now() - at;
  }
}
