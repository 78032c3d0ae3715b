/**
 * Runs a handler on a queue's tasks. It leases only as many as it has free slots, so no task waits
 * here that another process could run.
 *
 *   leasing ── close ──▶ finishing ── grace is over ──▶ putting tasks back ──▶ closed
 */
import type { TaskHandler, Worker } from "../../api.js";
import { type CloseOptions, closeOptions } from "../../bus/options.js";
import { ClosedError, TimeoutError } from "../../errors.js";
import { type CallOptions, parseOptions } from "../../options.js";
import { CLOSING_STEP } from "../../runtime/runtime.js";
import { sharedAbortController, waitAtMost } from "../../util/abort.js";
import { Condition } from "../../util/condition.js";
import { LinkedList } from "../../util/linked-list.js";
import type { Delivery } from "../consume/delivery.js";
import type { HeldLease } from "../consume/leases.js";
import type { WorkSettings } from "../options.js";
import type { Queue } from "../queue.js";
import { type Handle, HandlerCall } from "./handler-call.js";
import { Isolation } from "./isolation.js";
import { wrapHandler } from "./wrap-handler.js";

/** From this many slots, two loops lease half each: the broker serves one while the other's tasks run. */
const TWO_CALLS_FROM = 32;

// Captured at load, so that a test's fake timers cannot stop the workers.
const nextTurn = setImmediate;

export class QueueWorker implements Worker {
  private readonly stop = sharedAbortController();
  /** Aborts when the worker stops taking tasks. */
  readonly stopping: AbortSignal = this.stop.signal;
  /** Slots that are in use, or have been asked for. */
  private busy = 0;
  /** The last lease call brought all that it asked for. */
  private backlog = false;
  /** The last lease call failed. The next does not wait for tasks, so that recovery shows soon. */
  private failing = false;
  /** Counts the loops that run, and the tasks that are not yet settled. */
  private unfinished = 0;
  private readonly handlerCalls = new LinkedList<HandlerCall>();
  private readonly freed = new Condition();
  private readonly finished = new Condition();
  private unregister: (() => void) | undefined;
  /** The most tasks that one lease call asks for. */
  private readonly maxPerCall: number;
  /** One task's share of a handler's call: less than 1 for a batch handler. */
  private readonly weight: number;
  private readonly isolation: Isolation;

  constructor(
    private readonly queue: Queue,
    private readonly slots: number,
    private readonly handle: Handle,
    { maxPerCall = slots < TWO_CALLS_FROM ? slots : Math.ceil(slots / 2), batch = 1 } = {},
  ) {
    const { runtime, settings } = queue.scope;
    this.maxPerCall = maxPerCall;
    this.weight = 1 / batch;
    this.isolation = new Isolation(runtime, settings.lease, {
      stopping: this.stopping,
      running: this.handlerCalls,
      freed: this.freed,
      start: (delivery, waited) => this.attempt(delivery, waited),
      skip: (delivery) => this.skip(delivery),
    });
  }

  static forHandler(queue: Queue, options: WorkSettings, handler: TaskHandler): QueueWorker {
    const handle = wrapHandler(queue.scope, options.forward, ({ task }) => handler(task));
    return new QueueWorker(queue, options.concurrency, (delivery, call) => {
      call.begin();
      return handle(delivery, call);
    });
  }

  get running(): boolean {
    return !this.stopping.aborted && !this.failing && this.queue.scope.runtime.connected;
  }

  /** Resolves once the queue exists, and the worker knows whether it is paused. */
  async start(options: CallOptions): Promise<this> {
    const { runtime, label, owner } = this.queue.scope;
    runtime.checkOpen(`work on ${label}`);
    const undo = [runtime.drainOnClose(this), this.queue.watch(), this.isolation.join()];
    this.unregister = () => undo.splice(0).forEach((step) => step());
    try {
      await runtime.calls.wait(`start a worker on ${label}`, options, (ended) =>
        this.queue.ready(ended),
      );
      runtime.checkOpen(`work on ${label}`);
    } catch (error) {
      this.unregister();
      throw error;
    }
    for (const second of this.maxPerCall < this.slots ? [false, true] : [false]) {
      const loop = { second, calledThisTurn: false };
      this.awaitOnClose(runtime.repeat(owner, this.stopping, () => this.take(loop)));
    }
    return this;
  }

  /** Has closing wait for a loop that ends when `stopping` aborts. */
  awaitOnClose(loop: Promise<void>): void {
    this.unfinished++;
    void loop.then(() => this.finishOne());
  }

  async close(options?: CloseOptions): Promise<void> {
    const { grace } = parseOptions(closeOptions, options, "close");
    await this.drain(grace ?? this.queue.scope.runtime.timeout);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async drain(grace: number): Promise<void> {
    const { runtime, label } = this.queue.scope;
    this.stop.abort(null);
    this.freed.notifyAll();
    await waitAtMost(
      runtime.clock,
      grace,
      this.until(() => this.handlerCalls.size === 0),
    );
    for (const call of this.handlerCalls) {
      const { delivery } = call;
      if (!delivery.settling) void delivery.putBack();
      delivery.abort(
        new ClosedError(`The worker on ${label} has closed, and handed its task back.`),
      );
      this.end(call);
    }
    await waitAtMost(
      runtime.clock,
      CLOSING_STEP,
      this.until(() => this.unfinished === 0),
    );
    this.unregister?.();
  }

  /** One round of a loop. The `second` loop leases only while there is a backlog, and never waits. */
  private async take(loop: { readonly second: boolean; calledThisTurn: boolean }): Promise<void> {
    const { second } = loop;
    const idle = () =>
      this.busy >= this.slots || (second && !this.backlog) || this.isolation.active;
    while (idle() && !this.stopping.aborted) await this.freed.wait();
    // Wait for the end of this turn of the event loop, so that one call refills all the slots that it
    // frees. With enough free, call at once, but only once a turn, or an in-memory broker starves I/O.
    if (loop.calledThisTurn || this.slots - this.busy < this.maxPerCall) {
      await new Promise((resolve) => nextTurn(resolve));
    } else {
      loop.calledThisTurn = true;
      nextTurn(() => (loop.calledThisTurn = false));
    }
    if (this.stopping.aborted || idle()) return;
    const most = Math.min(this.slots - this.busy, this.maxPerCall);
    this.busy += most;
    let leases: HeldLease[] = [];
    try {
      const wait = second || this.failing ? 0 : Infinity;
      leases = await this.queue.fetcher.fetch(most, wait, this.stopping);
      this.failing = false;
    } catch (error) {
      this.failing ||= !second;
      throw error;
    } finally {
      this.busy -= most - leases.length;
      this.backlog = leases.length === most;
      this.freed.notifyAll();
    }
    for (const held of leases) this.run(held);
  }

  private run(held: HeldLease): void {
    this.unfinished++;
    void this.queue.admission.admit(held, this.stopping).then((delivery) => {
      if (delivery && !this.stopping.aborted) this.isolation.admit(delivery);
      else this.skip(delivery);
    });
  }

  private skip(delivery: Delivery | undefined): void {
    void delivery?.putBack();
    this.freeSlotOf(delivery);
  }

  private attempt(delivery: Delivery, waited: boolean): void {
    const call = new HandlerCall(delivery, this.timeOut);
    call.node = this.handlerCalls.add(call);
    this.queue.pacer.run((late) => {
      if (!(late || waited) || this.mayStillStart(delivery)) return void this.invoke(call);
      if (!delivery.settling) void delivery.putBack();
      this.end(call);
    }, this.weight);
  }

  /** A task that has had to wait may have met a cancel, a pause, a close or the end of its lease. */
  private mayStillStart(delivery: Delivery): boolean {
    const { leases, pause } = this.queue;
    if (this.stopping.aborted || pause.signal.aborted) return false;
    return leases.isHeld(delivery.leased.held) && !delivery.aborted;
  }

  private async invoke(call: HandlerCall): Promise<void> {
    const { delivery } = call;
    try {
      const output = await this.handle(delivery, call);
      if (!delivery.settling) void delivery.complete(output);
    } catch (error) {
      if (!delivery.aborted) this.reportHandler(error, delivery);
      if (!delivery.settling) void delivery.fail(error);
    }
    this.end(call);
  }

  private readonly timeOut = (call: HandlerCall, limit: number): void => {
    const { delivery } = call;
    const error = new TimeoutError(`The ${delivery.label} ran past its timeout of ${limit} ms.`);
    if (!delivery.settling) {
      this.reportHandler(error, delivery);
      void delivery.fail(error, "timed-out");
    }
    delivery.abort(error);
    this.end(call);
  };

  /** The handler has ended, or is waited for no longer. Either way its task is settling. */
  private end(call: HandlerCall): void {
    if (!call.end()) return;
    this.handlerCalls.remove(call.node);
    if (this.handlerCalls.size === 0) this.finished.notifyAll();
    if (this.isolation.active) this.freed.notifyAll();
    this.freeSlotOf(call.delivery);
  }

  private freeSlotOf(delivery: Delivery | undefined): void {
    // A bare ack need not hold up the next task. Further writes would pile up without a bound.
    const holdsSlot = delivery?.needsWrites;
    if (!holdsSlot) this.free();
    const settled = () => {
      if (holdsSlot) this.free();
      this.finishOne();
    };
    if (!delivery?.settling) return settled();
    delivery.settling.then(settled, (error: unknown) => {
      this.queue.scope.report(error, delivery.task.id);
      settled();
    });
  }

  private free(): void {
    this.busy--;
    this.freed.notifyAll();
  }

  private reportHandler(error: unknown, { task }: Delivery): void {
    const { runtime, owner } = this.queue.scope;
    runtime.report(error, { ...owner, id: task.id, handler: true });
  }

  private finishOne(): void {
    if (--this.unfinished === 0) this.finished.notifyAll();
  }

  private async until(done: () => boolean): Promise<void> {
    while (!done()) await this.finished.wait();
  }
}
