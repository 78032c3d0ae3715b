/**
 * Decides whether a leased task may start, for workers and pulls alike. The checks run in this order:
 *
 *   unreadable ───────────────────────────────────▶ dead letter
 *   another copy of it has its key's claim ───────▶ acked without running
 *   another delivery has that claim ──────────────▶ left to that delivery
 *   a hook knows it, as one that was answered ────▶ acked without running
 *   cancelled ────────────────────────────────────▶ ends as cancelled
 *   out of attempts, or its data is bad ──────────▶ dead letter
 *   paused, or over the rate limit ───────────────▶ put back, with its attempts intact
 *
 * A check awaits only if the task needs it, so a plain task passes them all in one tick. Each is safe
 * to repeat: after an outage they start again, and after a crash the next delivery repeats them.
 */
import type { Payload } from "../../codec/payload.js";
import { ClosedError, LeaseLostError, NotFoundError } from "../../errors.js";
import { quote } from "../../names.js";
import { isOutage } from "../../runtime/link.js";
import type { ControlFeed } from "../control/feed.js";
import type { Pause } from "../control/pause.js";
import type { RateLimiter } from "../control/rate-limit.js";
import type { DeadLetterCause } from "../outcomes/dead-letter-record.js";
import { type StoredTask, taskFormat } from "../record.js";
import type { ParsedData } from "../retry/parsed-data.js";
import { Delivery, type DeliveryParts } from "./delivery.js";
import type { HeldLease } from "./leases.js";
import type { ReleasedPayloads } from "./released-payloads.js";
import type { LeasedTask } from "./settler.js";

interface AdmissionParts extends DeliveryParts {
  readonly feed: ControlFeed;
  readonly pause: Pause;
  readonly limiter: RateLimiter | undefined;
  readonly parsedData: ParsedData;
  readonly released: ReleasedPayloads;
}

/** A caller of `pull`, who waits until `deadline`. */
interface Pull {
  readonly deadline: number;
}

export class Admission {
  constructor(private readonly parts: AdmissionParts) {}

  /**
   * Returns the task if it is to start now. Any other is settled or put back here. Never rejects. It
   * is one function, with its own retry, because each further `await` slows every task measurably.
   */
  async admit(held: HeldLease, signal: AbortSignal, pull?: Pull): Promise<Delivery | undefined> {
    const { scope, hooks, backend, leases, settler, suspects, parsedData } = this.parts;
    try {
      if (!leases.isHeld(held)) throw leases.lostError();
      const { lease } = held;
      let stored: StoredTask;
      try {
        stored = taskFormat.decode(lease.body);
      } catch (error) {
        return void (await settler.rejectUnreadable(held, error));
      }
      const { head, body } = stored;
      const isSuspect = !pull && suspects.isSuspect(head, lease.deliveries);
      const soloRuns = isSuspect ? await suspects.soloRunsOf(head) : undefined;
      const { attempt, abandoned, suspicion } = suspects.count(head, lease.deliveries, soloRuns);
      const task: LeasedTask = { head, body, held, attempt, suspicion, parsed: undefined };

      const confirming = backend.confirm(held, head);
      const confirmation = confirming && (await confirming);
      if (confirmation === "duplicate") return void (await leases.settle(held));
      if (confirmation === "held-elsewhere") return void leases.stopTracking(held);
      const asking = hooks.isDuplicate?.(head, lease, backend);
      if (asking && (await asking)) return await this.dropDuplicate(task);
      if (backend.isCancelled(head))
        return void (await settler.finish(task, { kind: "cancelled" }));
      if (abandoned) {
        const message = `The last attempt at task ${quote(head.id)} of ${scope.label} outlived its lease: its worker died, hung or lost its connection.`;
        return await this.deadLetter(task, "abandoned", new LeaseLostError(message));
      }

      let data: unknown;
      let reason: DeadLetterCause["reason"] = "unreadable";
      try {
        const { runtime, schemas } = scope;
        let sent: Payload = { form: head.form, body };
        if (!hooks.internal) {
          if (sent.form?.object !== undefined) sent = await runtime.payloads.load(sent);
          data = runtime.codecs.decode(sent, schemas.codec?.(head.type));
        }
        const schema = schemas.input?.(head.type);
        if (schema) {
          reason = "invalid";
          const input = { schema, sent, decoded: data };
          ({ data, parsed: task.parsed } = await parsedData.parse(
            head,
            input,
            lease.deliveries > 1,
          ));
        }
      } catch (error) {
        return await this.rejectData(task, reason, error);
      }

      const { feed, pause, limiter } = this.parts;
      const withinRate = !limiter || (await limiter.admit(signal, pull?.deadline ?? Infinity));
      if (feed.refreshing) await feed.refreshing;
      if (!leases.isHeld(held)) throw leases.lostError();
      if (backend.isCancelled(head))
        return void (await settler.finish(task, { kind: "cancelled" }));
      const mayStart = withinRate && !signal.aborted && !pause.signal.aborted;
      if (mayStart) return new Delivery(this.parts, task, data);
      return void (await settler.requeue(task, attempt - 1, 0));
    } catch (error) {
      if (await leases.waitToRetry(error)) return this.admit(held, signal, pull);
      leases.stopTracking(held);
      return void scope.report(error);
    }
  }

  private async rejectData(task: LeasedTask, reason: DeadLetterCause["reason"], error: unknown) {
    if (isOutage(error) || error instanceof ClosedError) throw error;
    const object = error instanceof NotFoundError ? task.head.form?.object : undefined;
    const hasEnded = object !== undefined && (await this.parts.released.has(object));
    return hasEnded ? this.dropDuplicate(task) : this.deadLetter(task, reason, error);
  }

  /** Another copy of the task has recorded its outcome, so this one records none. */
  private async dropDuplicate(task: LeasedTask): Promise<undefined> {
    const { settler, leases } = this.parts;
    if (!leases.isHeld(task.held)) throw leases.lostError();
    return void (await settler.remove(task));
  }

  private async deadLetter(task: LeasedTask, reason: DeadLetterCause["reason"], error: unknown) {
    const { scope, settler, leases } = this.parts;
    // With the lease lost, the payload may be missing only because another worker finished the task.
    if (!leases.isHeld(task.held)) throw leases.lostError();
    scope.report(error, task.head.id);
    return void (await settler.finish(task, settler.dead(reason, error, task.attempt - 1)));
  }
}
