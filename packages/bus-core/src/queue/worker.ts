/**
 * Runs a handler on a queue's tasks. It leases only as many as it has free slots, so no task waits
 * here that another process could run.
 *
 *   taking ── close ──▶ finishing ── grace is over ──▶ handing back ──▶ closed
 */
import type { TaskHandler, Worker } from "../api.js";
import { type CloseOptions, closeOptions } from "../bus/options.js";
import { ClosedError, TimeoutError } from "../errors.js";
import { type CallOptions, parseOptions } from "../options.js";
import { Bell } from "../runtime/bell.js";
import { Roster } from "../runtime/roster.js";
import { CLOSING_STEP } from "../runtime/runtime.js";
import { atMost, sharedController } from "../runtime/signals.js";
import type { Delivery } from "./delivery.js";
import { type Handle, HandlerCall } from "./handler-call.js";
import { Isolation } from "./isolation.js";
import type { Held } from "./lease.js";
import type { WorkSettings } from "./options.js";
import type { Queue } from "./queue.js";
import { surround } from "./surround.js";

/** With this many slots, two lease calls share them: the broker serves one while the other's tasks run. */
const TWO_CALLS_FROM = 32;

// Taken now, so that a test's fake timers cannot stop the workers.
const nextTurn = setImmediate;

export class QueueWorker implements Worker {
  private readonly stop = sharedController();
  /** Aborts when the worker stops taking tasks. */
  readonly stopping: AbortSignal = this.stop.signal;
  /** Slots that are in use, or have been asked for. */
  private busy = 0;
  /** The last lease call brought all that it asked for. */
  private backlog = false;
  /** The last lease call failed. The next does not wait for tasks, so that its answer comes soon. */
  private failing = false;
  /** Loops, and each task until it is settled. */
  private unfinished = 0;
  private readonly handlerCalls = new Roster<HandlerCall>();
  private readonly freed = new Bell();
  private readonly finished = new Bell();
  private leave: (() => void) | undefined;
  /** The most tasks that one lease call asks for. */
  private readonly share: number;
  /** The part of a handler's call that one task is. */
  private readonly weight: number;
  private readonly isolation: Isolation;

  constructor(
    private readonly queue: Queue,
    private readonly slots: number,
    private readonly handle: Handle,
    { share = slots < TWO_CALLS_FROM ? slots : Math.ceil(slots / 2), batch = 1 } = {},
  ) {
    const { runtime, settings } = queue.scope;
    this.share = share;
    this.weight = 1 / batch;
    this.isolation = new Isolation(runtime, settings.lease, {
      stopping: this.stopping,
      running: this.handlerCalls,
      freed: this.freed,
      start: (delivery, waited) => this.attempt(delivery, waited),
      decline: (delivery) => this.decline(delivery),
    });
  }

  static forHandler(queue: Queue, options: WorkSettings, handler: TaskHandler): QueueWorker {
    const handle = surround(queue.scope, options.forward, ({ task }) => handler(task));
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
    const { runtime, label, context } = this.queue.scope;
    runtime.checkOpen(`work on ${label}`);
    const undo = [runtime.adopt(this), this.queue.attend(), this.isolation.join()];
    this.leave = () => undo.splice(0).forEach((step) => step());
    try {
      await runtime.calls.wait(`start a worker on ${label}`, options, (ended) =>
        this.queue.ready(ended),
      );
      runtime.checkOpen(`work on ${label}`);
    } catch (error) {
      this.leave();
      throw error;
    }
    for (const helper of this.share < this.slots ? [false, true] : [false]) {
      const loop = { helper, hurried: false };
      this.alsoAwait(runtime.repeat(context, this.stopping, () => this.take(loop)));
    }
    return this;
  }

  /** Has closing wait for a loop that ends when `stopping` aborts. */
  alsoAwait(loop: Promise<void>): void {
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
    this.freed.ring();
    await atMost(
      runtime.clock,
      grace,
      this.until(() => this.handlerCalls.size === 0),
    );
    for (const call of this.handlerCalls) {
      const { delivery } = call;
      if (!delivery.settling) void delivery.handBack();
      delivery.abort(
        new ClosedError(`The worker on ${label} has closed, and handed its task back.`),
      );
      this.end(call);
    }
    await atMost(
      runtime.clock,
      CLOSING_STEP,
      this.until(() => this.unfinished === 0),
    );
    this.leave?.();
  }

  /** A helper leases only while there is a backlog, and never waits for tasks. */
  private async take(loop: { readonly helper: boolean; hurried: boolean }): Promise<void> {
    const { helper } = loop;
    const idle = () =>
      this.busy >= this.slots || (helper && !this.backlog) || this.isolation.active;
    while (idle() && !this.stopping.aborted) await this.freed.next();
    // Handlers that end in this turn free their slots first, and share the next lease call. With
    // enough free it goes at once, but not twice in a turn, or a broker in memory would hold the loop.
    if (loop.hurried || this.slots - this.busy < this.share) {
      await new Promise((resolve) => nextTurn(resolve));
    } else {
      loop.hurried = true;
      nextTurn(() => (loop.hurried = false));
    }
    if (this.stopping.aborted || idle()) return;
    const most = Math.min(this.slots - this.busy, this.share);
    this.busy += most;
    let leases: Held[] = [];
    try {
      const wait = helper || this.failing ? 0 : Infinity;
      leases = await this.queue.intake.take(most, wait, this.stopping);
      this.failing = false;
    } catch (error) {
      this.failing ||= !helper;
      throw error;
    } finally {
      this.busy -= most - leases.length;
      this.backlog = leases.length === most;
      this.freed.ring();
    }
    for (const held of leases) this.run(held);
  }

  private run(held: Held): void {
    this.unfinished++;
    const { intake } = this.queue;
    const plain = intake.openPlain(held, this.stopping);
    if (plain) return this.isolation.admit(plain);
    void intake.open(held, this.stopping).then((delivery) => {
      if (delivery && !this.stopping.aborted) this.isolation.admit(delivery);
      else this.decline(delivery);
    });
  }

  private decline(delivery: Delivery | undefined): void {
    void delivery?.handBack();
    this.conclude(delivery);
  }

  private attempt(delivery: Delivery, waited: boolean): void {
    const call = new HandlerCall(delivery, this.timeOut);
    call.place = this.handlerCalls.add(call);
    this.queue.pacer.run((late) => {
      if (!(late || waited) || this.mayStillStart(delivery)) return void this.invoke(call);
      if (!delivery.settling) void delivery.handBack();
      this.end(call);
    }, this.weight);
  }

  /** A task that has had to wait may have met a cancel, a pause, a close or the end of its lease. */
  private mayStillStart(delivery: Delivery): boolean {
    const { leases, control } = this.queue;
    if (this.stopping.aborted || control.flowing.aborted) return false;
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
    this.handlerCalls.remove(call.place);
    if (this.handlerCalls.size === 0) this.finished.ring();
    if (this.isolation.active) this.freed.ring();
    this.conclude(call.delivery);
  }

  private conclude(delivery: Delivery | undefined): void {
    const head = delivery?.leased.head;
    // A bare ack need not hold up the next task. More than that would pile up without a bound.
    const holdsSlot = head?.keep ?? head?.reply ?? head?.turn ?? head?.form?.object;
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
    this.freed.ring();
  }

  private reportHandler(error: unknown, { task }: Delivery): void {
    const { runtime, context } = this.queue.scope;
    runtime.report(error, { ...context, id: task.id, handler: true });
  }

  private finishOne(): void {
    if (--this.unfinished === 0) this.finished.ring();
  }

  private async until(done: () => boolean): Promise<void> {
    while (!done()) await this.finished.next();
  }
}
