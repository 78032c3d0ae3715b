import type { Task } from "../api.js";
import type { Headers } from "../codec/headers.js";
import { callOptions, type CallOptions, parseOptions, type Wait } from "../options.js";
import type { Delivery } from "./delivery.js";
import { delayFrom, nackOptions, type NackOptions, taskDelay } from "./options.js";

/** The user's side of a delivery: checked options, deadlines, and nothing else in sight. */
export class UserTask implements Task {
  readonly id: string;
  readonly headers: Headers;
  readonly correlationId: string | undefined;
  readonly causationId: string | undefined;
  readonly key: string | undefined;
  readonly attempt: number;
  declare readonly type?: string;
  declare readonly publishedAt?: Date;
  readonly #delivery: Delivery;

  constructor(
    delivery: Delivery,
    readonly data: unknown,
  ) {
    const { head, attempt } = delivery.leased;
    this.#delivery = delivery;
    this.id = head.id;
    this.headers = head.headers ? Object.fromEntries(head.headers) : {};
    this.correlationId = head.correlationId;
    this.causationId = head.causationId;
    this.key = head.key;
    this.attempt = attempt;
    if (head.type !== undefined)
      Object.assign(this, { type: head.type, publishedAt: new Date(head.published ?? head.at) });
  }

  /** The delivery behind a task or event that a handler was given. */
  static deliveryOf(task: unknown): Delivery | undefined {
    return task instanceof UserTask ? task.#delivery : undefined;
  }

  get signal(): AbortSignal {
    return this.#delivery.signal;
  }

  async ack(output?: unknown, options?: CallOptions): Promise<void> {
    await this.#call("ack", options, (delivery) => delivery.complete(output));
  }

  async nack(given?: NackOptions): Promise<void> {
    const { delay, signal } = parseOptions(nackOptions, given, "nack");
    const wait = this.#lengthOf(delay);
    await this.#call("nack", { signal }, (delivery) =>
      delivery.fail(new Error(`The ${delivery.label} was nacked.`), "failed", wait),
    );
  }

  async fail(error: unknown, options?: CallOptions): Promise<void> {
    await this.#call("fail", options, (delivery) => delivery.fail(error));
  }

  async snooze(delay: Wait, options?: CallOptions): Promise<void> {
    const wait = this.#lengthOf(parseOptions(taskDelay, delay, "the delay of snooze"));
    await this.#call("snooze", options, (delivery) => delivery.handBack(wait));
  }

  async extend(options?: CallOptions): Promise<void> {
    await this.#call("extend the lease of", options, async ({ queue: { leases }, leased }) => {
      await leases.renew([leased.held]);
      if (leased.held.state === "lost") throw leases.lostError();
    });
  }

  async progress(value: unknown, options?: CallOptions): Promise<void> {
    await this.#call("report the progress of", options, ({ queue }) =>
      queue.results.setProgress(this.id, value),
    );
  }

  #lengthOf(delay: number | Date): number {
    return delayFrom(this.#delivery.queue.scope.runtime.clock.now(), delay);
  }

  #call(verb: string, given: CallOptions | undefined, work: (delivery: Delivery) => Promise<void>) {
    const delivery = this.#delivery;
    const options = given && parseOptions(callOptions, given, verb);
    return delivery.queue.scope.runtime.calls.run(
      () => `${verb} ${delivery.label}`,
      { ...options, exempt: true },
      () => {
        delivery.checkHeld();
        return work(delivery);
      },
    );
  }
}
