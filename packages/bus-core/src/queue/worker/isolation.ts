/**
 * Runs a worker's suspects (../retry/suspects.ts) one at a time, with none of its other tasks beside them,
 * and no suspect of another worker on the bus. For a suspect's last attempt, the bus's other workers
 * pause too. Every wait has a bound, since a handler may be long, or may wait for another task.
 */
import { sleep } from "../../clock.js";
import type { Runtime } from "../../runtime/runtime.js";
import { withAbortScope } from "../../util/abort.js";
import { Condition } from "../../util/condition.js";
import type { Delivery } from "../consume/delivery.js";
import type { HandlerCall } from "./handler-call.js";

/** The next suspect waits for one lease, and this many times longer after each crash of this one. */
const WAIT_GROWTH = 10;
/** How long the tasks of one crash may take to arrive. */
const ARRIVAL_TIME = 100;

interface IsolatingWorker {
  readonly stopping: AbortSignal;
  readonly running: Iterable<HandlerCall>;
  /** Notified when a handler has ended. */
  readonly freed: Condition;
  start(delivery: Delivery, waited: boolean): void;
  /** Gives up a task that is not to start. */
  skip(delivery: Delivery): void;
}

/** Held by the one worker of a bus that is running a suspect. */
class IsolationLock {
  taken = false;
  /** No worker may start a task. */
  exclusive = false;
  readonly freed = new Condition();
  readonly members = new Set<Isolation>();
}

export class Isolation {
  private working = false;
  private readonly suspects: Delivery[] = [];
  /** Other tasks that arrived while a suspect ran. */
  private readonly heldBack: Delivery[] = [];
  /** Handlers that outlasted one wait, and are not waited for again. */
  private readonly longRunning = new WeakSet<HandlerCall>();
  private readonly lock: IsolationLock;

  constructor(
    private readonly runtime: Runtime,
    private readonly lease: number,
    private readonly worker: IsolatingWorker,
  ) {
    this.lock = runtime.singleton("isolation lock", () => new IsolationLock());
    worker.stopping.addEventListener("abort", () => this.letOthersStart());
  }

  /** While it is, the worker leases nothing. */
  get active(): boolean {
    return this.working || this.lock.exclusive;
  }

  /** Makes this worker one of the bus's, until the returned function is called. */
  join(): () => void {
    this.lock.members.add(this);
    return () => this.lock.members.delete(this);
  }

  /** Starts the task now or later. */
  admit(delivery: Delivery): void {
    if (delivery.leased.suspicion) {
      this.suspects.push(delivery);
      if (!this.working) void this.runAll();
    } else if (this.active) this.heldBack.push(delivery);
    else this.worker.start(delivery, false);
  }

  private async runAll(): Promise<void> {
    const { worker, lock, suspects } = this;
    const untried = () => suspects.findIndex(({ leased }) => leased.suspicion?.soloRuns === 0);
    this.working = true;
    while (suspects.length > 0) {
      // One that has already crashed alone goes last.
      if (untried() < 0) await sleep(this.runtime.clock, ARRIVAL_TIME, worker.stopping);
      await this.awaitHandlers(this.lease);
      while (lock.taken && !worker.stopping.aborted) await lock.freed.wait(worker.stopping);
      for (const suspect of suspects.splice(Math.max(untried(), 0), 1)) {
        if (worker.stopping.aborted || suspect.aborted) worker.skip(suspect);
        else await this.runAlone(suspect);
      }
      if (!lock.exclusive) this.letOthersStart();
    }
    this.working = false;
  }

  private async runAlone(suspect: Delivery): Promise<void> {
    const { worker, lock, lease } = this;
    const { soloRuns = 0, last = false } = suspect.leased.suspicion ?? {};
    lock.taken = true;
    lock.exclusive = last;
    try {
      if (last) await Promise.all([...lock.members].map((each) => each.awaitHandlers(lease)));
      await suspect.noteSoloRun();
      worker.start(suspect, true);
      await this.awaitEnd(suspect, lease);
      this.endExclusion();
      await this.awaitEnd(suspect, lease * (WAIT_GROWTH ** Math.min(soloRuns, 3) - 1));
      for (const call of worker.running) this.longRunning.add(call);
      // The next suspect may end the process, and must not take this one's ack with it.
      await suspect.settling?.catch(() => undefined);
    } catch {
      this.endExclusion();
      worker.skip(suspect);
    } finally {
      lock.taken = false;
      lock.freed.notifyAll();
    }
  }

  private endExclusion(): void {
    const { lock } = this;
    if (!lock.exclusive) return;
    lock.exclusive = false;
    for (const member of lock.members) if (!member.working) member.letOthersStart();
  }

  private letOthersStart(): void {
    for (const delivery of this.heldBack.splice(0)) this.worker.start(delivery, true);
    this.worker.freed.notifyAll();
  }

  private async awaitHandlers(limit: number): Promise<void> {
    const { worker, longRunning } = this;
    const awaited = () =>
      [...worker.running].filter((call) => !longRunning.has(call) && !call.delivery.aborted);
    await this.waitUntil(() => awaited().length === 0, limit);
    for (const call of awaited()) longRunning.add(call);
  }

  private awaitEnd(suspect: Delivery, limit: number): Promise<void> {
    const hasEnded = () => ![...this.worker.running].some(({ delivery }) => delivery === suspect);
    return this.waitUntil(hasEnded, limit, suspect.signal);
  }

  private waitUntil(done: () => boolean, limit: number, early?: AbortSignal): Promise<void> {
    const { clock } = this.runtime;
    const end = clock.monotonic() + limit;
    return withAbortScope([this.worker.stopping, early], async ({ signal }) => {
      for (let delay; !signal.aborted && !done() && (delay = end - clock.monotonic()) > 0;) {
        await this.worker.freed.wait(signal, { clock, delay });
      }
    });
  }
}
