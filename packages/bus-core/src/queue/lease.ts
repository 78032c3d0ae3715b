/**
 * The leases that this process holds. Some brokers accept an ack from a lease that has ended, so
 * the end is tracked here, on the safe side: counted from before the broker was asked.
 *
 *   held ── settle ──▶ released
 *     └── time runs out, or the broker says so ──▶ lost
 */
import { sleep } from "../clock.js";
import { LeaseLostError } from "../errors.js";
import type { Item, Lease, Settlement } from "../ports.js";
import { Batcher } from "../runtime/batcher.js";
import { isOutage } from "../runtime/link.js";
import { unlessMissing } from "../runtime/provision.js";
import { type Place, Roster } from "../runtime/roster.js";
import { atMost } from "../runtime/signals.js";
import type { QueueScope } from "./scope.js";

const RETRY_PAUSE = 100;
/** How long a settlement waits for the event loop to turn, before the next one takes it along. */
const LONGEST_HOLD_UP = 100;

export interface Held {
  readonly lease: Lease;
  state: "held" | "released" | "lost";
  ends: number;
  heartbeat: boolean;
  /** Told if the lease is lost. */
  holder: { onLost(): void } | undefined;
  place: Place<Held> | undefined;
}

export class Leases {
  private readonly held = new Roster<Held>();
  private readonly duration: number;
  private cancelTimer: (() => void) | undefined;
  /** When the next heartbeat is due. */
  private beatDue = Infinity;
  private unsentSince: number | undefined;
  private renewing: Promise<void> | undefined;
  private readonly loseAll = () => {
    for (const held of this.held) this.lose(held);
  };
  /** Late, so that the broker finds a worker its next tasks before it removes the last ones. */
  private readonly settlements = new Batcher(
    (batch: (Settlement & { held: Held })[]) => this.sendSettlements(batch),
    "late",
  );

  constructor(private readonly scope: QueueScope) {
    this.duration = scope.settings.lease;
  }

  hold(lease: Lease, asked: number): Held {
    const ends = (lease.since ?? asked) + this.duration;
    const held: Held = {
      lease,
      state: "held",
      ends,
      heartbeat: true,
      holder: undefined,
      place: undefined,
    };
    held.place = this.held.add(held);
    if (this.held.size === 1) this.scope.runtime.cleanUps.add(this.loseAll);
    if (!this.cancelTimer) this.planBeat(this.duration / 4);
    return held;
  }

  /** Looks at the clock, since no timer fires while a handler blocks the event loop. */
  isHeld(held: Held): boolean {
    if (held.state === "held" && this.now() >= held.ends) this.lose(held);
    return held.state === "held";
  }

  /** Removes the task from the queue, or puts `next` in its place. */
  async settle(held: Held, next?: Item): Promise<void> {
    const settling = this.settlements.add({ held, lease: held.lease, next });
    // Handlers that block one after another keep timers from firing, but each ends here.
    const now = this.now();
    if (now - (this.unsentSince ??= now) > LONGEST_HOLD_UP) this.settlements.hurry();
    if (now >= this.beatDue) this.beat();
    if (await settling) return this.release(held);
    this.lose(held);
    throw this.lostError();
  }

  /** Runs `work`, which must be safe to repeat, again after each outage while the lease lasts. */
  async persist<T>(held: Held, work: () => Promise<T>): Promise<T> {
    const { clock, closing } = this.scope.runtime;
    for (;;) {
      if (!this.isHeld(held)) throw this.lostError();
      try {
        return await work();
      } catch (error) {
        if (!isOutage(error) || closing.aborted) throw error;
        await sleep(clock, RETRY_PAUSE, closing);
      }
    }
  }

  async renew(batch: Held[]): Promise<void> {
    const { runtime, name } = this.scope;
    await runtime.link.send(async ({ queues }) => {
      const asked = this.now();
      const live = batch.filter((held) => this.isHeld(held));
      const leases = live.map((held) => held.lease);
      if (leases.length === 0) return;
      const renewed = await unlessMissing(queues.renew(name, leases, this.duration), []);
      live.forEach((held, index) => {
        // An answer that comes after the end proves nothing: the request may have been late too.
        if (!renewed[index]) this.lose(held);
        else if (this.isHeld(held)) held.ends = Math.max(held.ends, asked + this.duration);
      });
    });
  }

  /** After the event loop was blocked: sends a heartbeat that is due, and gives it time to return. */
  async catchUp(): Promise<void> {
    if (this.now() >= this.beatDue) this.beat();
    if (this.renewing) await atMost(this.scope.runtime.clock, this.duration / 10, this.renewing);
  }

  /** Stops tracking it. Unless it was settled, the broker leases the task again when it ends. */
  release(held: Held): void {
    if (held.state === "held") held.state = "released";
    if (!this.held.remove(held.place) || this.held.size > 0) return;
    this.cancelTimer?.();
    this.cancelTimer = undefined;
    this.beatDue = Infinity;
    this.scope.runtime.cleanUps.delete(this.loseAll);
  }

  lostError(): LeaseLostError {
    return new LeaseLostError(
      `The lease on a task of ${this.scope.label} has ended, so the task will be delivered again. Allow a longer \`lease\`, and keep the event loop free.`,
    );
  }

  private lose(held: Held): void {
    if (held.state !== "held") return;
    held.state = "lost";
    this.release(held);
    held.holder?.onLost();
  }

  private beat(): void {
    const { runtime, context } = this.scope;
    const now = this.now();
    const live = [...this.held].filter((held) => this.isHeld(held));
    const aged = live.filter((held) => held.heartbeat && held.ends - now <= this.duration * 0.8);
    if (aged.length > 0) {
      this.renewing = this.renew(aged).catch((error: unknown) => runtime.report(error, context));
    }
    if (this.held.size === 0) return;
    const delay = live.reduce((least, held) => Math.min(least, held.ends - now), this.duration / 4);
    this.planBeat(delay);
  }

  private planBeat(delay: number): void {
    this.cancelTimer?.();
    this.beatDue = this.now() + delay;
    this.cancelTimer = this.scope.runtime.clock.setTimer(delay, () => this.beat());
  }

  private sendSettlements(batch: (Settlement & { held: Held })[]): Promise<boolean[]> {
    this.unsentSince = undefined;
    return this.scope.runtime.link.send(async ({ queues }) => {
      const valid = batch.map(({ held }) => this.isHeld(held));
      const live = batch.filter((_, index) => valid[index]);
      if (live.length === 0) return valid;
      const settled = await unlessMissing(queues.settle(this.scope.name, live), []);
      let answer = 0;
      return valid.map((sent) => sent && settled[answer++] === true);
    });
  }

  private now(): number {
    return this.scope.runtime.clock.monotonic();
  }
}
