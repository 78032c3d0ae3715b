/**
 * Runs a worker's suspects (see suspects.ts) one at a time, with none of its other tasks beside them,
 * and no suspect of another worker on the bus. For a suspect's last attempt, the bus's other workers
 * stand still too. Every wait has a bound, since a handler may be long, or may wait for another task.
 */
import { sleep } from "../clock.js";
import { Bell } from "../runtime/bell.js";
import type { Runtime } from "../runtime/runtime.js";
import { scoped } from "../runtime/signals.js";
import type { Delivery } from "./delivery.js";
import type { HandlerCall } from "./handler-call.js";

/** The next suspect waits for one lease, and this many times longer after each crash of this one. */
const PATIENCE_GROWTH = 10;
/** How long the tasks of one crash may take to arrive. */
const GATHERING = 100;

interface IsolatingWorker {
  readonly stopping: AbortSignal;
  readonly running: Iterable<HandlerCall>;
  /** Rings when a handler has ended. */
  readonly freed: Bell;
  start(delivery: Delivery, waited: boolean): void;
  /** Gives up a task that is not to start. */
  decline(delivery: Delivery): void;
}

/** What the workers of one bus share. */
class Turn {
  taken = false;
  /** No worker may start a task. */
  exclusive = false;
  readonly freed = new Bell();
  readonly members = new Set<Isolation>();
}

export class Isolation {
  private working = false;
  private readonly suspects: Delivery[] = [];
  /** Other tasks that arrived while a suspect ran. */
  private readonly heldBack: Delivery[] = [];
  /** Handlers that have been waited for once, in vain. */
  private readonly outlasted = new WeakSet<HandlerCall>();
  private readonly turn: Turn;

  constructor(
    private readonly runtime: Runtime,
    private readonly lease: number,
    private readonly worker: IsolatingWorker,
  ) {
    this.turn = runtime.once("the suspects' turn", () => new Turn());
    worker.stopping.addEventListener("abort", () => this.letOthersStart());
  }

  /** While it is, the worker leases nothing. */
  get active(): boolean {
    return this.working || this.turn.exclusive;
  }

  /** Makes this worker one of the bus's, until the returned function is called. */
  join(): () => void {
    this.turn.members.add(this);
    return () => this.turn.members.delete(this);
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
    const { worker, turn, suspects } = this;
    const untried = () => suspects.findIndex(({ leased }) => leased.suspicion?.soloRuns === 0);
    this.working = true;
    while (suspects.length > 0) {
      // One that has already crashed alone goes last.
      if (untried() < 0) await sleep(this.runtime.clock, GATHERING, worker.stopping);
      await this.awaitHandlers(this.lease);
      while (turn.taken && !worker.stopping.aborted) await turn.freed.next(worker.stopping);
      for (const suspect of suspects.splice(Math.max(untried(), 0), 1)) {
        if (worker.stopping.aborted || suspect.aborted) worker.decline(suspect);
        else await this.runAlone(suspect);
      }
      if (!turn.exclusive) this.letOthersStart();
    }
    this.working = false;
  }

  private async runAlone(suspect: Delivery): Promise<void> {
    const { worker, turn, lease } = this;
    const { soloRuns = 0, last = false } = suspect.leased.suspicion ?? {};
    turn.taken = true;
    turn.exclusive = last;
    try {
      if (last) await Promise.all([...turn.members].map((each) => each.awaitHandlers(lease)));
      await suspect.noteSoloRun();
      worker.start(suspect, true);
      await this.awaitEnd(suspect, lease);
      this.endExclusion();
      await this.awaitEnd(suspect, lease * (PATIENCE_GROWTH ** Math.min(soloRuns, 3) - 1));
      for (const call of worker.running) this.outlasted.add(call);
      // The next suspect may end the process, and must not take this one's ack with it.
      await suspect.settling?.catch(() => undefined);
    } catch {
      this.endExclusion();
      worker.decline(suspect);
    } finally {
      turn.taken = false;
      turn.freed.ring();
    }
  }

  private endExclusion(): void {
    const { turn } = this;
    if (!turn.exclusive) return;
    turn.exclusive = false;
    for (const member of turn.members) if (!member.working) member.letOthersStart();
  }

  private letOthersStart(): void {
    for (const delivery of this.heldBack.splice(0)) this.worker.start(delivery, true);
    this.worker.freed.ring();
  }

  private async awaitHandlers(limit: number): Promise<void> {
    const { worker, outlasted } = this;
    const awaited = () =>
      [...worker.running].filter((call) => !outlasted.has(call) && !call.delivery.aborted);
    await this.waitUntil(() => awaited().length === 0, limit);
    for (const call of awaited()) outlasted.add(call);
  }

  private awaitEnd(suspect: Delivery, limit: number): Promise<void> {
    const hasEnded = () => ![...this.worker.running].some(({ delivery }) => delivery === suspect);
    return this.waitUntil(hasEnded, limit, suspect.signal);
  }

  private waitUntil(done: () => boolean, limit: number, early?: AbortSignal): Promise<void> {
    const { clock } = this.runtime;
    const end = clock.monotonic() + limit;
    return scoped([this.worker.stopping, early], async ({ signal }) => {
      for (let delay; !signal.aborted && !done() && (delay = end - clock.monotonic()) > 0;) {
        await this.worker.freed.next(signal, { clock, delay });
      }
    });
  }
}
