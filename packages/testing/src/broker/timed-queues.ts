/**
 * Real queues whose delays and leases end by the test's clock. The broker is asked for times so
 * long that they never come, and what it would have done then is done from here:
 *
 * - A delayed item is stored as a stand-in, due next year, so that ids, limits and counts are still
 *   the broker's. When its time comes a copy is appended, and the stand-in is left out of counts.
 * - A lease that runs out is settled with a copy of its item, whose deliveries are counted on.
 */
import { type Clock, NotFoundError } from "@longship/bus-core";
import { asBuffer, DAY, tryDecodeTask } from "@longship/bus-core/internal";
import {
  type Connection,
  type Item,
  type Lease,
  type LeaseRequest,
  type Queues,
  sharedAbortController,
  withAbortScope,
} from "@longship/bus-core/transport";
import type { Traffic } from "./traffic.js";

const NEVER = 365 * DAY;
const REAL_LEASE = 3_600_000;

/** What is known of one queue, beyond what the broker knows. */
class Line {
  standIns = 0;
  /** The lease calls that wait. */
  waiting = 0;
  readonly held = new Map<Lease, { readonly real: Lease; cancel: () => void }>();
  /** For each body whose lease has run out, the deliveries so far. */
  readonly delivered = new Map<string, number>();
}

export class TimedQueues {
  private readonly lines = new Map<string, Line>();
  private readonly stopping = sharedAbortController();
  private readonly leasing = new Set<Promise<unknown>>();

  constructor(
    private readonly raw: Connection,
    private readonly tracked: Queues,
    private readonly rig: { clock: Clock; traffic: Traffic; onError: (error: Error) => void },
  ) {}

  readonly port: Partial<Queues> = {
    destroy: (name) => {
      this.lines.delete(name);
      return this.tracked.destroy(name);
    },

    append: async (name, items, limit) => {
      const room = limit && limit + this.lineOf(name).standIns;
      const stored = items.map((item) => this.standIn(item));
      const appended = await this.tracked.append(name, stored, room);
      items.forEach((item, at) => appended[at] === "stored" && this.plan(name, item, stored[at]));
      return appended;
    },

    lease: (name, request) => {
      const leasing = this.lease(name, request);
      this.leasing.add(leasing);
      return leasing.finally(() => this.leasing.delete(leasing));
    },

    renew: (name, leases, duration) =>
      Promise.resolve(leases.map((lease) => this.expireIn(name, lease, duration))),

    settle: (name, settlements) =>
      Promise.all(
        settlements.map(async ({ lease, next }) => {
          const stored = next && this.standIn(next);
          const settled = await this.settle(name, lease, stored);
          if (settled && next) this.plan(name, next, stored);
          return settled;
        }),
      ),

    count: async (name) => {
      const counts = await this.tracked.count(name);
      return { ...counts, delayed: counts.delayed - this.lineOf(name).standIns };
    },
  };

  /** Whether a waiting call is owed an item, or has one on the way. */
  async inTransit(): Promise<boolean> {
    const owed = async ([name, line]: [string, Line]) => {
      if (line.waiting === 0) return false;
      const counts = await this.raw.queues.count(name).catch(unlessMissing);
      return !counts || counts.ready > 0 || counts.active > line.held.size;
    };
    return (await Promise.all([...this.lines].map(owed))).includes(true);
  }

  async stop(): Promise<void> {
    this.stopping.abort(null);
    this.lines.clear();
    await Promise.allSettled(this.leasing);
  }

  private async lease(name: string, request: LeaseRequest): Promise<Lease[]> {
    const { clock, traffic } = this.rig;
    const { max, wait, duration } = request;
    const line = this.lineOf(name);
    const ask = (signal: AbortSignal, wait: number) =>
      this.raw.queues.lease(name, { max, wait, duration: REAL_LEASE, signal });
    const take = async (signal: AbortSignal) => {
      let reals: Lease[];
      try {
        do reals = await ask(signal, wait && REAL_LEASE);
        while (reals.length === 0 && wait > 0 && !signal.aborted);
        return reals.map((real) => this.hold(name, real, duration));
      } finally {
        line.waiting--;
        traffic.note();
      }
    };
    line.waiting++;
    traffic.note();
    return withAbortScope([request.signal, this.stopping.signal], async (scope) => {
      const taking = take(scope.signal);
      const track = () => void traffic.track(taking);
      if (wait === 0 || scope.signal.aborted) return traffic.track(taking);
      // Once its wait is over, the call ends by itself.
      scope.signal.addEventListener("abort", track);
      const cancel = clock.setTimer(wait, () => scope.abort(null));
      return taking.finally(cancel);
    });
  }

  private hold(name: string, real: Lease, duration: number): Lease {
    const { held, delivered } = this.lineOf(name);
    const key = delivered.size > 0 ? keyOf(real) : "";
    const deliveries = real.deliveries + (delivered.get(key) ?? 0);
    const lease = { body: real.body, deliveries, since: this.rig.clock.monotonic() };
    delivered.delete(key);
    held.set(lease, { real, cancel: () => undefined });
    this.expireIn(name, lease, duration);
    return lease;
  }

  private expireIn(name: string, lease: Lease, duration: number): boolean {
    const line = this.lineOf(name);
    const held = line.held.get(lease);
    if (!held) return false;
    held.cancel();
    const expire = () => {
      const { body, deliveries } = lease;
      line.delivered.set(keyOf(lease), deliveries);
      const priority = tryDecodeTask(body)?.head.priority;
      this.inBackground(name, line, () => this.settle(name, lease, { body, priority }));
    };
    if (duration === 0) expire();
    else held.cancel = this.rig.clock.setTimer(duration, expire);
    return true;
  }

  private async settle(name: string, lease: Lease, next: Item | undefined): Promise<boolean> {
    const line = this.lineOf(name);
    const held = line.held.get(lease);
    if (!held) return false;
    line.held.delete(lease);
    held.cancel();
    const [settled = false] = await this.tracked.settle(name, [{ lease: held.real, next }]);
    return settled;
  }

  private standIn(item: Item): Item {
    const delayed = (item.due ?? 0) > this.rig.clock.now();
    return { ...item, due: delayed ? this.raw.clock.now() + NEVER : undefined };
  }

  /** Has a delayed item appended at its time. */
  private plan(name: string, { body, priority, due = 0 }: Item, stored: Item | undefined): void {
    if (stored?.due === undefined) return;
    const { clock } = this.rig;
    const line = this.lineOf(name);
    clock.setTimer(due - clock.now(), () => {
      line.standIns++;
      this.inBackground(name, line, () => this.tracked.append(name, [{ body, priority }]));
    });
  }

  private inBackground(name: string, line: Line, work: () => Promise<unknown>): void {
    if (this.lines.get(name) === line) work().catch(unlessMissing).catch(this.rig.onError);
  }

  private lineOf(name: string): Line {
    const line = this.lines.get(name) ?? new Line();
    this.lines.set(name, line);
    return line;
  }
}

function keyOf({ body }: Lease): string {
  return asBuffer(body).toString("latin1");
}

function unlessMissing(error: unknown): undefined {
  if (error instanceof NotFoundError) return undefined;
  throw error;
}
