import type { Task } from "../api.js";
import { isPermanent } from "../codec/failure.js";
import { validate } from "../definitions.js";
import { LeaseLostError, PayloadTooLargeError, ValidationError } from "../errors.js";
import { quote } from "../names.js";
import type { Place } from "../runtime/roster.js";
import { backoffDelay } from "./backoff.js";
import { type Leased, mayHaveNotes } from "./outcomes.js";
import type { Queue } from "./queue.js";
import { cancelledError } from "./results.js";
import { UserTask } from "./user-task.js";

/** One attempt at a task: what it may end in, and that it ends only once. */
export class Delivery {
  /** What the user's code gets. */
  readonly task: Task;
  /** Set from the moment that its end is decided. */
  settling: Promise<void> | undefined;
  /** Whether that end is an ack. */
  acked = false;
  private controller: AbortController | undefined;
  private reason: Error | undefined;
  private cancelled = false;
  private readonly place: Place<Delivery>;
  private readonly stopClaiming: (() => void) | undefined;

  constructor(
    readonly queue: Queue,
    readonly leased: Leased,
    data: unknown,
  ) {
    this.task = new UserTask(this, data);
    this.place = queue.deliveries.add(this);
    leased.held.holder = this;
    this.stopClaiming = leased.head.reply && queue.stepCopies.keepClaimed(leased.head);
  }

  onLost(): void {
    this.stopClaiming?.();
    this.queue.deliveries.remove(this.place);
    this.abort(this.queue.leases.lostError());
  }

  /** Made at first use, since most handlers never look. */
  get signal(): AbortSignal {
    this.queue.leases.isHeld(this.leased.held);
    this.controller ??= new AbortController();
    if (this.reason) this.controller.abort(this.reason);
    return this.controller.signal;
  }

  get aborted(): boolean {
    return this.reason !== undefined;
  }

  /** Whether the handler's output is kept or checked. */
  get needsOutput(): boolean {
    const { keep, reply } = this.leased.head;
    return Boolean(keep) || reply !== undefined || this.queue.scope.schemas.output !== undefined;
  }

  get label(): string {
    return `task ${quote(this.leased.head.id)} of ${this.queue.scope.label}`;
  }

  abort(reason: Error): void {
    this.reason ??= reason;
    this.controller?.abort(reason);
  }

  checkCancelled(): void {
    if (this.cancelled || !this.queue.control.isCancelled(this.leased.head)) return;
    this.cancelled = true;
    this.abort(cancelledError(this.label));
  }

  /** An output that cannot be kept makes a dead letter, as another attempt would only repeat it. */
  complete(output: unknown): Promise<void> {
    const { outcomes, scope } = this.queue;
    const { leased } = this;
    this.acked ||= !this.settling;
    if (!this.needsOutput) {
      const { turn, form } = leased.head;
      const bare = !turn && form?.object === undefined && !mayHaveNotes(leased);
      return this.settle(() =>
        bare ? this.queue.leases.settle(leased.held) : outcomes.finish(leased, { kind: "done" }),
      );
    }
    return this.settle(async () => {
      try {
        const what = `the output of ${this.label}`;
        const payload = scope.runtime.codecs.encode(output, what, scope.schemas.outputCodec);
        await validate(scope.schemas.output, output, `output of ${this.label}`);
        await outcomes.finish(leased, { kind: "done", output: payload });
      } catch (error) {
        if (error instanceof ValidationError || error instanceof PayloadTooLargeError) {
          await outcomes.finish(leased, outcomes.death("invalid", error, leased.attempt));
        }
        throw error;
      }
    });
  }

  /** Spends the attempt. Without a `wait`, the queue's backoff decides when the next one is. */
  fail(error: unknown, reason: "failed" | "timed-out" = "failed", wait?: number): Promise<void> {
    const { outcomes, scope, suspects } = this.queue;
    const { backoff } = scope.settings;
    const { attempt, head, suspicion } = this.leased;
    const attempts = suspects.limitOf(head) + (suspicion?.excused ?? 0);
    const permanent = isPermanent(error);
    if (this.cancelled || (!permanent && attempt < attempts)) {
      const random = scope.runtime.jitter ? Math.random() : 0;
      return this.requeue(attempt, wait ?? backoffDelay(backoff, attempt, random), { error });
    }
    const death = outcomes.death(permanent ? "permanent" : reason, error, attempt);
    return this.settle(() => outcomes.finish(this.leased, death));
  }

  /** Puts the task back as if this attempt had not begun. */
  handBack(wait = 0): Promise<void> {
    return this.requeue(this.leased.attempt - 1, wait);
  }

  /** Leaves word that this suspect is about to run alone. */
  async noteSoloRun(): Promise<void> {
    const { leases, suspects } = this.queue;
    const { head, held, suspicion } = this.leased;
    if (suspicion) await leases.persist(held, () => suspects.noteSoloRun(head, suspicion));
  }

  checkHeld(): void {
    const { leases } = this.queue;
    if (this.settling) throw new LeaseLostError(`The ${this.label} is settled already.`);
    if (!leases.isHeld(this.leased.held)) throw leases.lostError();
  }

  private requeue(spent: number, wait: number, failed?: { error: unknown }): Promise<void> {
    const { outcomes } = this.queue;
    return this.settle(() =>
      this.cancelled
        ? outcomes.finish(this.leased, { kind: "cancelled" })
        : outcomes.requeue(this.leased, spent, wait, failed),
    );
  }

  private settle(work: () => Promise<void>): Promise<void> {
    const { leases, deliveries } = this.queue;
    const { held } = this.leased;
    held.heartbeat = true;
    this.stopClaiming?.();
    deliveries.remove(this.place);
    this.settling ??= leases.persist(held, work);
    this.settling.catch(() => leases.release(held));
    return this.settling;
  }
}
