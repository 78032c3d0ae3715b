/**
 * Keeps the leases that this process holds alive with heartbeats, and sends their settlements. Some
 * brokers accept an ack for a lease that has expired, so expiry is tracked here. It errs on the safe
 * side, by counting from before the broker was asked.
 *
 *   held ── settled, or given up to expire on the broker ──▶ released
 *     └── time runs out, or the broker says so ──▶ lost
 */
import { sleep } from "../../clock.js";
import { LeaseLostError } from "../../errors.js";
import type { Item, Lease, Settlement } from "../../ports.js";
import { isOutage } from "../../runtime/link.js";
import { waitAtMost } from "../../util/abort.js";
import { Batcher } from "../../util/batcher.js";
import { LinkedList, type ListNode } from "../../util/linked-list.js";
import type { QueueBackend } from "../backend/backend.js";
import type { QueueScope } from "../scope.js";

const RETRY_PAUSE = 100;
/** Settlements wait for the end of the event loop's turn, but not once the oldest is this old. */
const LONGEST_ACK_DELAY = 100;

export interface HeldLease {
  readonly lease: Lease;
  state: "held" | "released" | "lost";
  /** When it expires, by `Clock.monotonic`. */
  ends: number;
  /** Whether it is renewed in the background. A pulled task's lease is not. */
  heartbeat: boolean;
  /** Told if the lease is lost. */
  holder: { onLeaseLost(): void } | undefined;
  node: ListNode<HeldLease> | undefined;
}

export class LeaseKeeper {
  private readonly held = new LinkedList<HeldLease>();
  private readonly duration: number;
  private cancelTimer: (() => void) | undefined;
  /** When the next heartbeat is due. */
  private heartbeatDue = Infinity;
  private unsentSince: number | undefined;
  private renewing: Promise<void> | undefined;
  private readonly loseAll = () => {
    for (const held of this.held) this.lose(held);
  };
  /** Sent after the worker's next lease request, so that acks do not hold up new tasks. */
  private readonly settlements = new Batcher(
    (batch: (Settlement & { held: HeldLease })[]) => this.sendSettlements(batch),
    "late",
  );

  constructor(
    private readonly scope: QueueScope,
    private readonly backend: QueueBackend,
  ) {
    this.duration = scope.settings.lease;
  }

  hold(lease: Lease, asked: number): HeldLease {
    const ends = (lease.since ?? asked) + this.duration;
    const held: HeldLease = {
      lease,
      state: "held",
      ends,
      heartbeat: true,
      holder: undefined,
      node: undefined,
    };
    held.node = this.held.add(held);
    if (this.held.size === 1) this.scope.runtime.cleanUps.add(this.loseAll);
    if (!this.cancelTimer) this.scheduleHeartbeat(this.duration / 4);
    return held;
  }

  /** Looks at the clock, since no timer fires while a handler blocks the event loop. */
  isHeld(held: HeldLease): boolean {
    if (held.state === "held" && this.now() >= held.ends) this.lose(held);
    return held.state === "held";
  }

  /** Removes the task from the queue, or puts `next` in its place. */
  async settle(held: HeldLease, next?: Item): Promise<void> {
    const preparing = this.backend.beforeSettle(held, next);
    if (preparing) next = await preparing;
    const settling = this.settlements.add({ held, lease: held.lease, next });
    // No timer fires between handlers that block one after another, so their work is done here.
    const now = this.now();
    if (now - (this.unsentSince ??= now) > LONGEST_ACK_DELAY) this.settlements.flushNow();
    if (now >= this.heartbeatDue) this.heartbeat();
    if (await settling) return this.stopTracking(held);
    this.lose(held);
    throw this.lostError();
  }

  /** Runs `work`, which must be safe to repeat, again after each outage while the lease lasts. */
  async retryWhileHeld<T>(held: HeldLease, work: () => Promise<T>): Promise<T> {
    for (;;) {
      if (!this.isHeld(held)) throw this.lostError();
      try {
        return await work();
      } catch (error) {
        if (!(await this.waitToRetry(error))) throw error;
      }
    }
  }

  /** Pauses and resolves with true if the error is an outage, unless the bus is closing. */
  async waitToRetry(error: unknown): Promise<boolean> {
    const { clock, closing } = this.scope.runtime;
    if (!isOutage(error) || closing.aborted) return false;
    await sleep(clock, RETRY_PAUSE, closing);
    return true;
  }

  async renew(batch: HeldLease[]): Promise<void> {
    await this.scope.runtime.link.send(async () => {
      const asked = this.now();
      const live = batch.filter((held) => this.isHeld(held));
      const leases = live.map((held) => held.lease);
      if (leases.length === 0) return;
      const renewed = await this.backend.renew(leases, this.duration);
      live.forEach((held, index) => {
        // A reply that comes after the lease expired proves nothing: the request may have been late too.
        if (!renewed[index]) this.lose(held);
        else if (this.isHeld(held)) held.ends = Math.max(held.ends, asked + this.duration);
      });
    });
  }

  /** After the event loop was blocked: sends a heartbeat that is due, and gives it time to return. */
  async renewIfDue(): Promise<void> {
    if (this.now() >= this.heartbeatDue) this.heartbeat();
    if (this.renewing)
      await waitAtMost(this.scope.runtime.clock, this.duration / 10, this.renewing);
  }

  /** Stops tracking it. Unless it was settled, the broker leases the task again when it ends. */
  stopTracking(held: HeldLease): void {
    if (held.state === "held") held.state = "released";
    if (!this.held.remove(held.node) || this.held.size > 0) return;
    this.cancelTimer?.();
    this.cancelTimer = undefined;
    this.heartbeatDue = Infinity;
    this.scope.runtime.cleanUps.delete(this.loseAll);
  }

  lostError(): LeaseLostError {
    return new LeaseLostError(
      `The lease on a task of ${this.scope.label} has ended, so the task will be delivered again. Allow a longer \`lease\`, and keep the event loop free.`,
    );
  }

  private lose(held: HeldLease): void {
    if (held.state !== "held") return;
    held.state = "lost";
    this.stopTracking(held);
    held.holder?.onLeaseLost();
  }

  private heartbeat(): void {
    const { runtime, owner } = this.scope;
    const now = this.now();
    const live = [...this.held].filter((held) => this.isHeld(held));
    const aged = live.filter((held) => held.heartbeat && held.ends - now <= this.duration * 0.8);
    if (aged.length > 0) {
      this.renewing = this.renew(aged).catch((error: unknown) => runtime.report(error, owner));
    }
    if (this.held.size === 0) return;
    const delay = live.reduce((least, held) => Math.min(least, held.ends - now), this.duration / 4);
    this.scheduleHeartbeat(delay);
  }

  private scheduleHeartbeat(delay: number): void {
    this.cancelTimer?.();
    this.heartbeatDue = this.now() + delay;
    this.cancelTimer = this.scope.runtime.clock.setTimer(delay, () => this.heartbeat());
  }

  private sendSettlements(batch: (Settlement & { held: HeldLease })[]): Promise<boolean[]> {
    this.unsentSince = undefined;
    return this.scope.runtime.link.send(async () => {
      // A lease may have expired while the connection was down.
      const valid = batch.map(({ held }) => this.isHeld(held));
      const live = batch.filter((_, index) => valid[index]);
      if (live.length === 0) return valid;
      const settled = await this.backend.settle(live);
      let answer = 0;
      return valid.map((sent) => sent && settled[answer++] === true);
    });
  }

  private now(): number {
    return this.scope.runtime.clock.monotonic();
  }
}
