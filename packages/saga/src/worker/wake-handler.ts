/**
 * What a worker does with a wake: it journals the wake's letter, works on the run if that needs a
 * worker, and then does what the run owes others. The ack comes last, and all before it is safe to
 * repeat, so a crash at any point costs only a second delivery.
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

/** One wake in this worker's hands. */
interface ActiveWake {
  readonly saga: SagaSettings;
  readonly delivery: Delivery;
  readonly journal: Journal;
  readonly message: RunMessage | undefined;
  /** A hint has come since the journal was first read. */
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
      // The other worker may hold this very wake, so an ack could leave the run with none.
      const pause = Math.min(settings.lease * 2 ** (delivery.leased.attempt - 1), LONGEST_DELAY);
      const fenced = error instanceof FencedError;
      if (fenced || !(error instanceof LeaseLostError)) {
        // Only lists need the mark, and the next failure tries again.
        if (wake && !fenced) this.scope.index.addRetrying(wake.journal).catch(() => undefined);
        void delivery.fail(new Error("The wake failed."), "failed", fenced ? pause : undefined);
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
    if (message?.type === "cancel" && message.parent && (ended || !started)) {
      await replyToParent(journal, message.parent);
    }
    if (started && started.version !== saga.version && !owned && !inactive) {
      await journal.withRetry(() => this.scope.wakes.enqueue(started.version, { run: journal.id }));
    }
    await flushPendingEffects(journal, leased.head.id);
  }

  /** Delivers the letter, and says whether the run is now this worker's. */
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
        // The wake is about to go, and may be the run's last, so old data must not decide that.
        const mayBeStale = !first || isAheadOfJournal(journal.state, message);
        if (!mayBeStale || journal.state.ended || (await journal.confirmCurrent())) return false;
        return this.claim(wake);
      }
      // The start names its wake as the owner, so the first worker to get that need not claim it.
      if (owned && lastOwnerEntry === started.n && first) return true;
      const entry = await journal.tryAppend({ type: "claimed" }, undefined, head.id);
      claimed = entry !== undefined && journal.state.lastOwnerEntry === entry.n;
    }
    return true;
  }
}
