/**
 * The user's code that is running. A job that waits for the bus or the clock is parked, and time
 * may move on without it. Any other is taken to be doing real I/O, and is waited for.
 */
import { AsyncLocalStorage } from "node:async_hooks";
import { Condition } from "@longship/bus-core/transport";
import { ringsWithin } from "../clock/real-time.js";

interface Job {
  parked: number;
  /** It has outlasted the patience once, so it probably waits for the test. */
  held: boolean;
}

const current = new AsyncLocalStorage<Job>();

export class Jobs {
  private readonly running = new Set<Job>();
  private readonly changed = new Condition();

  constructor(private readonly patience: number) {}

  /** Whether the caller is part of a job, and not of the test itself. */
  get inside(): boolean {
    return current.getStore() !== undefined;
  }

  async run<T>(work: () => T | PromiseLike<T>): Promise<T> {
    const job = { parked: 0, held: false };
    this.running.add(job);
    try {
      return await current.run(job, work);
    } finally {
      this.running.delete(job);
      this.changed.notifyAll();
    }
  }

  async park<T>(wait: () => Promise<T>): Promise<T> {
    const job = current.getStore();
    if (!job) return wait();
    job.parked++;
    this.changed.notifyAll();
    try {
      return await wait();
    } finally {
      job.parked--;
    }
  }

  /** Waits until a busy job ends or parks, and says whether there was one. */
  async finish(): Promise<boolean> {
    const busy = [...this.running].filter((job) => job.parked === 0 && !job.held);
    if (busy.length === 0) return false;
    if (!(await ringsWithin(this.changed, this.patience))) for (const job of busy) job.held = true;
    return true;
  }
}
