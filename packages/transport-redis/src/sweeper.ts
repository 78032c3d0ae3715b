import { ClosedError, NotFoundError } from "@longship/bus-core";
import { systemClock } from "@longship/bus-core/transport";
import type { ReconnectingClient, SessionListener } from "./client/client.js";
import type { Script } from "./client/script.js";
import type { DurableKeys } from "./layout.js";

const SHORTEST_PAUSE = 1000;
const AFTER_FAILURE = 10_000;

/** Milliseconds until there is something to sweep: 0 for now, and -1 for never. */
export type NextSweep = number;

/** Removes expired ids and entries from what this connection wrote to, also once writes stop. */
export class Sweeper implements SessionListener {
  private readonly plans = new Map<string, { due: number; cancel: () => void }>();
  private closed = false;

  /** `sweep` does a bounded share of the work, and gives a NextSweep. */
  constructor(
    private readonly client: ReconnectingClient,
    private readonly sweep: Script,
  ) {
    client.listeners.add(this);
  }

  plan(keySet: DurableKeys, next: NextSweep): void {
    if (next < 0 || this.closed) return;
    const delay = next === 0 ? 0 : Math.max(next, SHORTEST_PAUSE);
    const due = systemClock.monotonic() + delay;
    const planned = this.plans.get(keySet.channel);
    if (planned && planned.due <= due) return;
    planned?.cancel();
    const cancel = systemClock.setTimer(delay, () => this.run(keySet));
    this.plans.set(keySet.channel, { due, cancel });
  }

  onDisconnect(error: Error): void {
    if (!(error instanceof ClosedError)) return;
    this.closed = true;
    for (const { cancel } of this.plans.values()) cancel();
  }

  private run(keySet: DurableKeys): void {
    this.plans.delete(keySet.channel);
    this.client.run<NextSweep>(this.sweep, keySet, keySet.channel).then(
      (next) => this.plan(keySet, next),
      (error: unknown) => error instanceof NotFoundError || this.plan(keySet, AFTER_FAILURE),
    );
  }
}
