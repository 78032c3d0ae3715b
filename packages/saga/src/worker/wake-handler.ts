/**
 * What a worker does with a wake, in order:
 *
 * 1. Read the run's journal.
 * 2. Append the wake's message, unless its sender already has.
 * 3. Claim the run if it needs a worker, by appending an entry whose `owner` is this wake's id.
 *    Where it can, step 2's write does that too. If another wake owns the run, only notify that
 *    owner.
 * 4. If claimed, run an `Activation` until the run is suspended, stuck or ended.
 * 5. Flush the effects that follow from that: timers, and the reply to a parent.
 * 6. Ack the wake.
 *
 * The wake's lease (visibility timeout) is thus the lock on the run. Steps 1 to 5 are safe to
 * repeat, so a crash at any point costs only a redelivery. The next worker finds its own wake named
 * as the owner and claims the run again, which fences the old worker if that is still alive.
 */
import { ClosedError, LeaseLostError } from "@longship/bus-core";
import { type Delivery, LONGEST_DELAY, type Payload } from "@longship/bus-core/internal";
import { LinkedList, type ListNode } from "@longship/bus-core/transport";
import type { SagaSettings } from "../definition.js";
import { Activation, FencedError } from "../engine/activation.js";
import type { RunMessage } from "../journal/entries.js";
import { Journal } from "../journal/journal.js";
import { isAcceptable, isAheadOfJournal } from "../journal/messages.js";
import type { SagaScope } from "../scope.js";
import { readWake } from "../wakes.js";
import { expireEvent, keepEarlyEvent } from "./early-events.js";
import { flushPendingEffects, replyToParent } from "./pending-effects.js";

/** A wake that this worker is handling. */
interface ActiveWake {
  readonly saga: SagaSettings;
  readonly delivery: Delivery;
  readonly journal: Journal;
  readonly message: RunMessage | undefined;
  /** A hint about a new message has arrived, perhaps after the journal was read. */
  needsRefresh?: boolean;
  activation?: Activation;
}

export class WakeHandler {
  private readonly active = new LinkedList<ActiveWake>();

  constructor(private readonly scope: SagaScope) {}

  notifyOfMessage(token: string): void {
    for (const wake of this.active) {
      if (wake.journal.token !== token) continue;
      wake.needsRefresh = true;
      wake.activation?.notifyOfMessage();
    }
  }

  /** Never rejects. The worker acks the wake unless it has been put back. */
  async handle(saga: SagaSettings, delivery: Delivery): Promise<void> {
    let wake: ActiveWake | undefined;
    let node: ListNode<ActiveWake> | undefined;
    try {
      const { run, message } = readWake(delivery.leased.head);
      wake = { saga, delivery, message, journal: new Journal(this.scope, run) };
      node = this.active.add(wake);
      await this.process(wake);
      const { journal } = wake;
      const hasFailed = Boolean(delivery.leased.head.spent);
      if (hasFailed) await journal.withRetry(() => this.scope.index.removeRetrying(journal));
    } catch (error) {
      const { settings } = delivery.scope;
      if (delivery.settling) return;
      if (!(error instanceof ClosedError)) this.scope.report(error, wake?.journal.id);
      // A fenced worker puts the wake back instead of acking it. The new owner may hold a
      // redelivery of this same wake, and an ack would leave nothing to recover the run if that
      // owner crashed.
      const pause = Math.min(settings.lease * 2 ** (delivery.leased.attempt - 1), LONGEST_DELAY);
      const fenced = error instanceof FencedError;
      if (fenced || !(error instanceof LeaseLostError)) {
        // Only `list` needs this entry, so a failed write is left to the wake's next failure.
        if (wake && !fenced) this.scope.index.addRetrying(wake.journal).catch(() => undefined);
        const run = wake?.journal.label ?? `a run of ${this.scope.label}`;
        const text = `Work on ${run} was interrupted, and will be retried. The bus's \`error\` event has the cause.`;
        void delivery.fail(new Error(text), "failed", fenced ? pause : undefined);
      }
    } finally {
      this.active.remove(node);
    }
  }

  private async process(wake: ActiveWake): Promise<void> {
    const { saga, delivery, journal, message } = wake;
    const { leased } = delivery;
    journal.withRetry = (work) => delivery.retryWhileHeld(work);
    await journal.refresh();
    if (message?.type === "expired") return expireEvent(journal, message);

    if ((await this.claim(wake)) && journal.state.started) {
      wake.activation = new Activation(journal, journal.state.started, saga, delivery);
      if (wake.needsRefresh) wake.activation.notifyOfMessage();
      await wake.activation.run();
    } else if (journal.state.owned) this.scope.messageHints.send(journal.token);

    const { started, ended, owned, inactive } = journal.state;
    if (message?.type === "event" && !started) await keepEarlyEvent(journal, saga, message);
    // The parent is waiting for an undo, and this child has nothing left to undo.
    if (message?.type === "cancel" && message.parent && (ended || !started)) {
      await replyToParent(journal, message.parent);
    }
    // The run needs a worker, but of another version, so wake it on that version's queue.
    if (started && started.version !== saga.version && !owned && !inactive) {
      await journal.withRetry(() => this.scope.wakes.enqueue(started.version, { run: journal.id }));
    }
    await flushPendingEffects(journal, leased.head.id);
  }

  /** Appends the wake's message, and returns whether this worker now owns the run. */
  private async claim(wake: ActiveWake): Promise<boolean> {
    const { journal, saga, delivery, message } = wake;
    const { head, body } = delivery.leased;
    const isOurs = () => (journal.state.started?.version ?? saga.version) === saga.version;
    const first = delivery.isFirst;
    let claimed = false;
    if (message && isAcceptable(journal.state, message)) {
      const { payloads } = this.scope.runtime;
      const payload: Payload = await journal.withRetry(() =>
        payloads.load({ form: head.form, body }),
      );
      const ownerOf = () =>
        isOurs() && journal.state.needsWorkerAfter(message) ? head.id : undefined;
      const entry = await journal.appendMessage(message, payload, ownerOf);
      claimed = entry?.owner !== undefined && journal.state.lastOwnerEntry === entry.n;
    }
    while (!claimed) {
      const { started, owner, owned, inactive, lastOwnerEntry } = journal.state;
      if (!started || !isOurs() || inactive || (owned && owner !== head.id)) {
        // There seems to be nothing to do, so the wake will be acked. It may be the run's only one,
        // so first rule out a stale read wherever one is possible.
        const mayBeStale = !first || isAheadOfJournal(journal.state, message);
        if (!mayBeStale || journal.state.ended || (await journal.confirmCurrent())) return false;
        return this.claim(wake);
      }
      // The `started` entry names its wake as the owner, so the first delivery needs no claim.
      if (owned && lastOwnerEntry === started.n && first) return true;
      const entry = await journal.tryAppend({ type: "claimed" }, undefined, head.id);
      claimed = entry !== undefined && journal.state.lastOwnerEntry === entry.n;
    }
    return true;
  }
}
