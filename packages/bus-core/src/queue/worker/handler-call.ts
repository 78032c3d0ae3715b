import type { Deadline } from "../../util/deadlines.js";
import type { ListNode } from "../../util/linked-list.js";
import type { Delivery } from "../consume/delivery.js";

/** Gives a task's output. It calls `call.begin` when the task's timeout is to start. */
export type Handle = (delivery: Delivery, call: HandlerCall) => unknown;

/** One call of a handler, for as long as its worker waits for it. */
export class HandlerCall {
  node: ListNode<HandlerCall> | undefined;
  private deadline: Deadline | undefined;
  private ended = false;
  private ending: Promise<void> | undefined;
  private onEnd: (() => void) | undefined;

  constructor(
    readonly delivery: Delivery,
    private readonly timeOut: (call: HandlerCall, limit: number) => void,
  ) {}

  /** Starts the task's timeout. */
  begin(): void {
    const { leased, scope } = this.delivery;
    const limit = leased.head.timeout ?? scope.settings.timeout;
    if (limit === undefined || this.ended) return;
    this.deadline = scope.runtime.deadlines.set(limit, () => this.timeOut(this, limit));
  }

  /** Resolves when the worker waits no longer. */
  get over(): Promise<void> {
    if (this.ended) return Promise.resolve();
    return (this.ending ??= new Promise((resolve) => (this.onEnd = resolve)));
  }

  /** False if it had ended already. */
  end(): boolean {
    if (this.ended) return false;
    this.ended = true;
    if (this.deadline) this.delivery.scope.runtime.deadlines.clear(this.deadline);
    this.onEnd?.();
    return true;
  }
}
