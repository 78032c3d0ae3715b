import { sleep } from "../clock.js";
import type { Payload } from "../codec/payload.js";
import { ClosedError, LeaseLostError, NotFoundError } from "../errors.js";
import { uuid } from "../ids.js";
import { quote } from "../names.js";
import { isOutage } from "../runtime/link.js";
import { either } from "../runtime/signals.js";
import type { Death } from "./dead-letters.js";
import { Delivery } from "./delivery.js";
import type { Held } from "./lease.js";
import { LONGEST_DELAY } from "./options.js";
import type { Leased } from "./outcomes.js";
import type { Queue } from "./queue.js";
import { RateLimiter } from "./rate-limit.js";
import { decodeTask, type StoredTask } from "./record.js";
import { wasAnswered } from "./replies.js";

/** A caller of `pull`, who waits until `deadline`. */
interface Pull {
  readonly deadline: number;
}

/** The way out of a queue, for workers and pulls alike: which tasks may start, and with what data. */
export class Intake {
  /** Called with the number of tasks each time that some are leased. */
  onTaken: ((count: number) => void) | undefined;
  private readonly limiter: RateLimiter | undefined;
  /** A claim that is repeated after an outage has to know itself. */
  private readonly holders = new WeakMap<Held, string>();
  private readonly rounds = new WeakMap<AbortSignal, AbortSignal>();

  constructor(private readonly queue: Queue) {
    const { rateLimit } = queue.scope.settings;
    this.limiter = rateLimit && new RateLimiter(queue.scope, rateLimit);
  }

  /** One round of leasing. It may come back empty before `wait` is over. */
  async take(most: number, longest: number, signal: AbortSignal): Promise<Held[]> {
    const { scope, control, broker, leases } = this.queue;
    const { clock } = scope.runtime;
    const wait = Math.min(longest, LONGEST_DELAY);
    const max = Math.min(most, this.limiter?.room ?? most);
    if (control.flowing.aborted) await control.changed.next(signal, { clock, delay: wait });
    else if (this.limiter && max <= 0)
      await sleep(clock, Math.min(wait, this.limiter.nextRoom), signal);
    else {
      const request = { max, wait, duration: scope.settings.lease };
      const leased = await broker.lease({ ...request, signal: this.untilPaused(signal) });
      this.onTaken?.(leased.leases.length);
      return leased.leases.map((lease) => leases.hold(lease, leased.asked));
    }
    return [];
  }

  /** As `open`, but at once, and only for a first delivery that nothing stands in the way of. */
  openPlain(held: Held, signal: AbortSignal): Delivery | undefined {
    const { scope, control, leases, stepCopies } = this.queue;
    const { schemas, runtime } = scope;
    if (held.lease.deliveries > 1 || this.limiter || control.catchingUp) return undefined;
    if (signal.aborted || control.flowing.aborted || !leases.isHeld(held)) return undefined;
    try {
      const { head, body } = decodeTask(held.lease.body);
      const { form, type, turn, spent = 0 } = head;
      if (turn || control.isCancelled(head) || schemas.input?.(type)) return undefined;
      if (form?.object !== undefined || stepCopies.mayHaveTwin(head)) return undefined;
      const data = schemas.raw
        ? undefined
        : runtime.codecs.decode({ form, body }, schemas.codec?.(type));
      return new Delivery(this.queue, { head, body, held, attempt: spent + 1 }, data);
    } catch {
      return undefined;
    }
  }

  /** Gives the task if it is to start now. Any other is dealt with here. Never rejects. */
  async open(held: Held, signal: AbortSignal, pull?: Pull): Promise<Delivery | undefined> {
    const { leases, scope } = this.queue;
    try {
      return await leases.persist(held, () => this.admit(held, signal, pull));
    } catch (error) {
      leases.release(held);
      scope.report(error);
      return undefined;
    }
  }

  private async admit(
    held: Held,
    signal: AbortSignal,
    pull: Pull | undefined,
  ): Promise<Delivery | undefined> {
    const { scope, outcomes, keys, leases, control, traces, stepCopies, suspects, parsedData } =
      this.queue;
    let stored: StoredTask;
    try {
      stored = decodeTask(held.lease.body);
    } catch (error) {
      scope.report(error);
      return void (await outcomes.buryUnreadable(held, error));
    }
    const { head, body } = stored;
    const { deliveries } = held.lease;
    const { attempt, abandoned, suspicion } = await suspects.judge(head, deliveries, !pull);
    let task: Leased = { head, body, held, attempt, suspicion };
    if (head.key !== undefined && head.turn) {
      const holder = this.holders.get(held) ?? uuid();
      this.holders.set(held, holder);
      const standing = await keys.claim(head.key, head.turn, { holder, deliveries });
      if (standing === "spare") return void (await leases.settle(held));
      // Its holder renews and settles it. If that one is dead, it comes again with a higher count.
      if (standing === "shared") return void leases.release(held);
    }
    if (head.origin && !(await traces.advance(head))) return this.passOver(task);
    if (head.reply && (await stepCopies.isSpare(head, deliveries))) return this.passOver(task);
    if (control.isCancelled(head)) return void (await outcomes.finish(task, { kind: "cancelled" }));
    if (deliveries > 1 && (await wasAnswered(scope, head))) {
      const answered = { ...task, head: { ...head, reply: undefined } };
      return void (await outcomes.finish(answered, { kind: "done" }));
    }
    if (abandoned) {
      const message = `The last attempt at task ${quote(head.id)} of ${scope.label} outlived its lease: its worker died, hung or lost its connection.`;
      return this.bury(task, "abandoned", new LeaseLostError(message));
    }

    let data: unknown;
    let problem: Death["reason"] = "unreadable";
    try {
      const { payloads, codecs } = scope.runtime;
      const { raw, codec, input } = scope.schemas;
      let sent: Payload = { form: head.form, body };
      if (!raw && sent.form?.object !== undefined) sent = await payloads.load(sent);
      const decode = () => {
        problem = "unreadable";
        const value = codecs.decode(sent, codec?.(head.type));
        problem = "invalid";
        return value;
      };
      const schema = input?.(head.type);
      if (schema) {
        const made = await parsedData.parse(head, { schema, sent, decode }, deliveries > 1);
        data = made.data;
        task = { ...task, parsed: made.parsed };
      } else if (!raw) data = decode();
    } catch (error) {
      if (isOutage(error) || error instanceof ClosedError) throw error;
      const object = error instanceof NotFoundError ? head.form?.object : undefined;
      if (object !== undefined && (await traces.hasEnded(object))) return this.passOver(task);
      return this.bury(task, problem, error);
    }

    const admitted =
      !this.limiter || (await this.limiter.admit(signal, pull?.deadline ?? Infinity));
    if (control.catchingUp) await control.catchingUp;
    if (!leases.isHeld(held)) throw leases.lostError();
    if (control.isCancelled(head)) return void (await outcomes.finish(task, { kind: "cancelled" }));
    if (admitted && !signal.aborted && !control.flowing.aborted) {
      return new Delivery(this.queue, task, data);
    }
    return void (await outcomes.requeue(task, task.attempt - 1, 0));
  }

  /** A signal costs as much as a task, so one serves every round until it aborts. */
  private untilPaused(signal: AbortSignal): AbortSignal {
    let round = this.rounds.get(signal);
    if (!round || round.aborted)
      this.rounds.set(signal, (round = either(signal, this.queue.control.flowing)));
    return round;
  }

  /** Removes a second copy of a task that has ended, and so has had its result and its reply. */
  private async passOver(task: Leased): Promise<undefined> {
    const { outcomes, leases } = this.queue;
    if (!leases.isHeld(task.held)) throw leases.lostError();
    const head = { ...task.head, keep: undefined, reply: undefined };
    await outcomes.finish({ ...task, head }, { kind: "done" });
    return undefined;
  }

  private async bury(task: Leased, reason: Death["reason"], error: unknown): Promise<undefined> {
    const { scope, outcomes, leases } = this.queue;
    // Its payload may be gone only because the next holder has finished the task.
    if (!leases.isHeld(task.held)) throw leases.lostError();
    scope.report(error, task.head.id);
    await outcomes.finish(task, outcomes.death(reason, error, task.attempt - 1));
    return undefined;
  }
}
