import type { BatchHandler } from "../../api.js";
import type { Clock } from "../../clock.js";
import type { Delivery } from "../consume/delivery.js";
import type { HandlerCall } from "./handler-call.js";

interface Member {
  readonly delivery: Delivery;
  readonly call: HandlerCall;
  readonly resolve: (output: unknown) => void;
  readonly reject: (error: unknown) => void;
}

/** Gathers a worker's tasks for a batch handler. Each stays a task of its own in every other way. */
export class Batches {
  private readonly waiting: Member[] = [];
  private running = 0;
  /** The longest wait is over, so a short batch may go. */
  private overdue = false;
  private flushing = false;
  private cancelTimer: (() => void) | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly handler: BatchHandler,
    private readonly options: { size: number; wait: number; concurrency: number },
  ) {}

  add(delivery: Delivery, call: HandlerCall): Promise<unknown> {
    return new Promise((resolve, reject) => {
      this.waiting.push({ delivery, call, resolve, reject });
      // A suspect runs alone, so no other task will come for its batch.
      this.overdue ||= delivery.leased.suspicion !== undefined;
      this.dispatch();
    });
  }

  /** From now on no batch waits to fill. */
  flush(): void {
    this.flushing = true;
    this.dispatch();
  }

  private dispatch(): void {
    const { size, wait, concurrency } = this.options;
    const least = () => (this.overdue || this.flushing ? 1 : size);
    while (this.running < concurrency && this.waiting.length >= least()) {
      this.cancelTimer?.();
      this.cancelTimer = undefined;
      this.overdue = false;
      void this.run(this.waiting.splice(0, size));
    }
    if (this.waiting.length === 0 || this.flushing) return;
    this.cancelTimer ??= this.clock.setTimer(wait, () => {
      this.overdue = true;
      this.dispatch();
    });
  }

  private async run(gathered: Member[]): Promise<void> {
    const members = gathered.filter(({ delivery }) => !delivery.aborted);
    for (const { delivery, reject } of gathered)
      if (delivery.aborted) reject(delivery.signal.reason);
    if (members.length === 0) return;
    this.running++;
    try {
      for (const { call } of members) call.begin();
      const handling = this.handler(members.map(({ delivery }) => delivery.task));
      // A handler that hangs gives up its place once all its tasks have timed out.
      const givenUp = Promise.all(members.map(({ call }) => call.over)).then(() => undefined);
      const outputs = await Promise.race([handling, givenUp]);
      members.forEach(({ resolve }, at) =>
        resolve(Array.isArray(outputs) ? outputs[at] : undefined),
      );
    } catch (error) {
      for (const { reject } of members) reject(error);
    }
    this.running--;
    this.dispatch();
  }
}
