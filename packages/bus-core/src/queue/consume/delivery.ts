import type { Task } from "../../api.js";
import { isPermanent } from "../../codec/failure.js";
import { validate } from "../../definitions.js";
import { LeaseLostError, PayloadTooLargeError, ValidationError } from "../../errors.js";
import { quote } from "../../names.js";
import type { Pacer } from "../../runtime/pacer.js";
import type { LinkedList, ListNode } from "../../util/linked-list.js";
import type { QueueBackend } from "../backend/backend.js";
import type { QueueHooks } from "../hooks.js";
import { cancelledError, type Results } from "../outcomes/results.js";
import { backoffDelay } from "../retry/backoff.js";
import type { Suspects } from "../retry/suspects.js";
import type { QueueScope } from "../scope.js";
import type { LeaseKeeper } from "./leases.js";
import type { LeasedTask, Settler } from "./settler.js";
import { UserTask } from "./user-task.js";

export interface DeliveryParts {
  readonly scope: QueueScope;
  readonly hooks: QueueHooks;
  readonly backend: QueueBackend;
  readonly leases: LeaseKeeper;
  readonly settler: Settler;
  readonly suspects: Suspects;
  readonly results: Results;
  readonly pacer: Pacer;
  readonly deliveries: LinkedList<Delivery>;
}

/** One attempt at a task. It chooses between ack, retry and dead letter, and settles only once. */
export class Delivery {
  readonly scope: QueueScope;
  /** What the user's code gets. */
  readonly task: Task;
  /** Set from the moment that its end is decided. */
  settling: Promise<void> | undefined;
  /** Whether that end is an ack. */
  acked = false;
  private controller: AbortController | undefined;
  private reason: Error | undefined;
  private cancelled = false;
  private readonly node: ListNode<Delivery>;
  private readonly onEnd: (() => void) | undefined;

  constructor(
    private readonly parts: DeliveryParts,
    readonly leased: LeasedTask,
    data: unknown,
  ) {
    this.scope = parts.scope;
    this.task = new UserTask(this, data);
    this.node = parts.deliveries.add(this);
    leased.held.holder = this;
    this.onEnd = parts.hooks.onStart?.(leased.head);
  }

  /** The delivery behind a task or event that a handler was given. */
  static of(task: unknown): Delivery | undefined {
    const attempt = UserTask.attemptOf(task);
    return attempt instanceof Delivery ? attempt : undefined;
  }

  /** Made at first use, since most handlers never read it. */
  get signal(): AbortSignal {
    this.parts.leases.isHeld(this.leased.held);
    this.controller ??= new AbortController();
    if (this.reason) this.controller.abort(this.reason);
    return this.controller.signal;
  }

  get aborted(): boolean {
    return this.reason !== undefined;
  }

  /** Whether it is certain that no worker has had this task before. */
  get isFirst(): boolean {
    const { held, head } = this.leased;
    return head.spent === undefined && this.parts.backend.isFirstDelivery(held.lease, head);
  }

  /** Whether the handler's output is stored, sent or checked. */
  get needsOutput(): boolean {
    return this.storesOutput || this.scope.schemas.output !== undefined;
  }

  /** Whether finishing the task takes more than its ack. */
  get needsWrites(): boolean {
    const { head, held } = this.leased;
    return (
      this.storesOutput ||
      head.form?.object !== undefined ||
      this.parts.backend.writesBeforeAck(held)
    );
  }

  /** Paces the starts of this queue's handlers, and of any work that they start. */
  get pacer(): Pacer {
    return this.parts.pacer;
  }

  get label(): string {
    return `task ${quote(this.leased.head.id)} of ${this.scope.label}`;
  }

  onLeaseLost(): void {
    this.leave();
    this.abort(this.parts.leases.lostError());
  }

  abort(reason: Error): void {
    this.reason ??= reason;
    this.controller?.abort(reason);
  }

  abortIfCancelled(): void {
    if (this.cancelled || !this.parts.backend.isCancelled(this.leased.head)) return;
    this.cancelled = true;
    this.abort(cancelledError(this.label));
  }

  /** An output that cannot be stored makes a dead letter, since a retry would only repeat it. */
  complete(output: unknown): Promise<void> {
    const { settler, scope } = this.parts;
    const { leased } = this;
    this.acked ||= !this.settling;
    if (!this.needsOutput) return this.settle(() => settler.remove(leased));
    return this.settle(async () => {
      try {
        const what = `the output of ${this.label}`;
        const payload = scope.runtime.codecs.encode(output, what, scope.schemas.outputCodec);
        await validate(scope.schemas.output, output, `output of ${this.label}`);
        await settler.finish(leased, { kind: "done", output: payload });
      } catch (error) {
        if (error instanceof ValidationError || error instanceof PayloadTooLargeError) {
          await settler.finish(leased, settler.dead("invalid", error, leased.attempt));
        }
        throw error;
      }
    });
  }

  /** Spends the attempt. Without a `wait`, the queue's backoff decides when the next one is. */
  fail(error: unknown, reason: "failed" | "timed-out" = "failed", wait?: number): Promise<void> {
    const { settler, scope, suspects } = this.parts;
    const { attempt, head, suspicion } = this.leased;
    const attempts = suspects.limitOf(head) + (suspicion?.extraAttempts ?? 0);
    const permanent = isPermanent(error);
    if (this.cancelled || (!permanent && attempt < attempts)) {
      const random = scope.runtime.jitter ? Math.random() : 0;
      const delay = wait ?? backoffDelay(scope.settings.backoff, attempt, random);
      return this.requeue(attempt, delay, { error });
    }
    const ending = settler.dead(permanent ? "permanent" : reason, error, attempt);
    return this.settle(() => settler.finish(this.leased, ending));
  }

  /** Returns the task to the queue as if this attempt had not begun. */
  putBack(wait = 0): Promise<void> {
    return this.requeue(this.leased.attempt - 1, wait);
  }

  async extend(): Promise<void> {
    const { leases } = this.parts;
    await leases.renew([this.leased.held]);
    if (this.leased.held.state === "lost") throw leases.lostError();
  }

  setProgress(value: unknown): Promise<void> {
    return this.parts.results.setProgress(this.leased.head.id, value);
  }

  /** Records that this suspect is about to run alone. */
  async noteSoloRun(): Promise<void> {
    const { head, suspicion } = this.leased;
    if (suspicion)
      await this.retryWhileHeld(() => this.parts.suspects.noteSoloRun(head, suspicion));
  }

  /** Runs `work`, which must be safe to repeat, again after each outage while the lease lasts. */
  retryWhileHeld<T>(work: () => Promise<T>): Promise<T> {
    return this.parts.leases.retryWhileHeld(this.leased.held, work);
  }

  checkHeld(): void {
    const { leases } = this.parts;
    if (this.settling) throw new LeaseLostError(`The ${this.label} is settled already.`);
    if (!leases.isHeld(this.leased.held)) throw leases.lostError();
  }

  private get storesOutput(): boolean {
    const { head } = this.leased;
    return Boolean(head.keep) || Boolean(this.parts.hooks.outcomes?.wants(head));
  }

  private requeue(spent: number, wait: number, failed?: { error: unknown }): Promise<void> {
    const { settler } = this.parts;
    return this.settle(() =>
      this.cancelled
        ? settler.finish(this.leased, { kind: "cancelled" })
        : settler.requeue(this.leased, spent, wait, failed),
    );
  }

  private settle(work: () => Promise<void>): Promise<void> {
    const { held } = this.leased;
    held.heartbeat = true;
    this.leave();
    this.settling ??= this.retryWhileHeld(work);
    this.settling.catch(() => this.parts.leases.stopTracking(held));
    return this.settling;
  }

  private leave(): void {
    if (this.parts.deliveries.remove(this.node)) this.onEnd?.();
  }
}
