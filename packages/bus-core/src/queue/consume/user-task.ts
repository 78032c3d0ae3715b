import type { Task } from "../../api.js";
import type { Headers } from "../../codec/headers.js";
import { callOptions, type CallOptions, parseOptions, type Wait } from "../../options.js";
import { delayFrom, nackOptions, type NackOptions, taskDelay } from "../options.js";
import type { TaskHead } from "../record.js";
import type { QueueScope } from "../scope.js";

/** What a `UserTask` acts on. See `Delivery`. */
interface Attempt {
  readonly scope: QueueScope;
  readonly leased: { readonly head: TaskHead; readonly attempt: number };
  readonly label: string;
  readonly signal: AbortSignal;
  checkHeld(): void;
  complete(output: unknown): Promise<void>;
  fail(error: unknown, reason?: "failed", wait?: number): Promise<void>;
  putBack(wait: number): Promise<void>;
  extend(): Promise<void>;
  setProgress(value: unknown): Promise<void>;
}

/** The `Task` that a handler gets. It checks options and adds deadlines, and hides all else. */
export class UserTask implements Task {
  readonly id: string;
  readonly headers: Headers;
  readonly correlationId: string | undefined;
  readonly causationId: string | undefined;
  readonly key: string | undefined;
  readonly attempt: number;
  declare readonly type?: string;
  declare readonly publishedAt?: Date;
  readonly #delivery: Attempt;

  constructor(
    delivery: Attempt,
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

  static attemptOf(task: unknown): Attempt | undefined {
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
    await this.#call("snooze", options, (delivery) => delivery.putBack(wait));
  }

  async extend(options?: CallOptions): Promise<void> {
    await this.#call("extend the lease of", options, (delivery) => delivery.extend());
  }

  async progress(value: unknown, options?: CallOptions): Promise<void> {
    const report = (delivery: Attempt) => delivery.setProgress(value);
    await this.#call("report the progress of", options, report, false);
  }

  #lengthOf(delay: number | Date): number {
    return delayFrom(this.#delivery.scope.runtime.clock.now(), delay);
  }

  /** An `exempt` call finishes work, so it is made even when too many others are pending. */
  #call(
    verb: string,
    given: CallOptions | undefined,
    work: (delivery: Attempt) => Promise<void>,
    exempt = true,
  ) {
    const delivery = this.#delivery;
    const options = given && parseOptions(callOptions, given, verb);
    return delivery.scope.runtime.calls.run(
      () => `${verb} ${delivery.label}`,
      { ...options, exempt },
      () => {
        delivery.checkHeld();
        return work(delivery);
      },
    );
  }
}
