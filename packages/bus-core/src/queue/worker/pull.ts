import type { Task } from "../../api.js";
import { sleep } from "../../clock.js";
import { QueueEmptyError } from "../../errors.js";
import { closedError } from "../../runtime/calls.js";
import { isOutage } from "../../runtime/link.js";
import { withAbortScope } from "../../util/abort.js";
import type { Delivery } from "../consume/delivery.js";
import type { Queue } from "../queue.js";

const RETRY_PAUSE = 100;

/** Hands out tasks one at a time, to code that settles them itself. */
export class Puller {
  private readonly pulled = new WeakSet<Delivery>();
  private readonly pulls = new Set<Promise<unknown>>();
  private readonly cleanUps: (() => void)[];

  constructor(private readonly queue: Queue) {
    this.cleanUps = [queue.watch(), queue.scope.runtime.drainOnClose(this)];
  }

  /** Ends its background work and says so, unless a pull is still waiting. */
  stopIfIdle(): boolean {
    if (this.pulls.size > 0) return false;
    for (const step of this.cleanUps.splice(0)) step();
    return true;
  }

  pull({
    wait = Infinity,
    signal,
  }: {
    wait?: number | undefined;
    signal?: AbortSignal | undefined;
  }) {
    const { runtime, label } = this.queue.scope;
    const what = `pull from ${label}`;
    runtime.checkOpen(what);
    return runtime.calls.wait(what, { timeout: wait + runtime.timeout, signal }, (ended) => {
      const pull = withAbortScope([ended, runtime.closing], async (scope) => {
        const task = await this.next(wait, scope.signal);
        if (task) return task;
        if (runtime.closing.aborted) throw closedError(what);
        throw new QueueEmptyError(`No task came from ${label} within ${wait} ms.`);
      });
      this.pulls.add(pull);
      return pull.finally(() => this.pulls.delete(pull));
    });
  }

  /** Nothing says that a pulled task will ever be settled, so closing does not wait for one. */
  async drain(): Promise<void> {
    const mine = [...this.queue.deliveries].filter((delivery) => this.pulled.has(delivery));
    for (const delivery of mine) delivery.abort(closedError(`finish ${delivery.label}`));
    await Promise.allSettled([...this.pulls, ...mine.map((delivery) => delivery.putBack())]);
  }

  private async next(wait: number, signal: AbortSignal): Promise<Task | undefined> {
    const { clock } = this.queue.scope.runtime;
    const end = clock.monotonic() + wait;
    const left = () => Math.max(end - clock.monotonic(), 0);
    while (!signal.aborted) {
      try {
        await this.queue.ready(signal);
        const [held] = await this.queue.fetcher.fetch(1, Math.ceil(left()), signal);
        const delivery =
          held && (await this.queue.admission.admit(held, signal, { deadline: end }));
        if (delivery && (await this.handOut(delivery, signal))) return delivery.task;
        if (!held && left() === 0) return undefined;
      } catch (error) {
        if (!isOutage(error) || left() === 0) throw error;
        await sleep(clock, RETRY_PAUSE, signal);
      }
    }
    return undefined;
  }

  /** Renews the lease if some of it has gone in waiting, since the caller expects a whole one. */
  private async handOut(delivery: Delivery, signal: AbortSignal): Promise<boolean> {
    const { leases, scope } = this.queue;
    const { held } = delivery.leased;
    held.heartbeat = false;
    const left = held.ends - scope.runtime.clock.monotonic();
    if (left < scope.settings.lease * 0.95) await leases.renew([held]);
    if (!leases.isHeld(held)) return false;
    if (signal.aborted) await delivery.putBack();
    else this.pulled.add(delivery);
    return !delivery.settling;
  }
}
