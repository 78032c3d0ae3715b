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
import type { Letter } from "../journal/entries.js";
import { Journal } from "../journal/journal.js";
import { admits, isAhead } from "../journal/letters.js";
import type { SagaScope } from "../scope.js";
import { readWake } from "../wakes.js";
import { answerParent, settleDebts } from "./debts.js";
import { expireEvent, keepEarlyEvent } from "./early-events.js";

/** One wake in this worker's hands. */
interface Visit {
  readonly saga: SagaSettings;
  readonly delivery: Delivery;
  readonly journal: Journal;
  readonly letter: Letter | undefined;
  /** A hint has come since the journal was first read. */
  hasMail?: boolean;
  activation?: Activation;
}

export class WakeHandler {
  private readonly visits = new LinkedList<Visit>();

  constructor(private readonly scope: SagaScope) {}

  nudge(token: string): void {
    for (const visit of this.visits) {
      if (visit.journal.token !== token) continue;
      visit.hasMail = true;
      visit.activation?.nudge();
    }
  }

  /** Never rejects. The worker acks the wake unless it has been put back. */
  async handle(saga: SagaSettings, delivery: Delivery): Promise<void> {
    let visit: Visit | undefined;
    let place: ListNode<Visit> | undefined;
    try {
      const { run, letter } = readWake(delivery.leased.head);
      visit = { saga, delivery, letter, journal: new Journal(this.scope, run) };
      place = this.visits.add(visit);
      await this.serve(visit);
      const { journal } = visit;
      const hasFailed = Boolean(delivery.leased.head.spent);
      if (hasFailed) await journal.persist(() => this.scope.index.unmarkPutOff(journal));
    } catch (error) {
      const { settings } = delivery.scope;
      if (delivery.settling) return;
      if (!(error instanceof ClosedError)) this.scope.report(error, visit?.journal.id);
      // The other worker may hold this very wake, so an ack could leave the run with none.
      const pause = Math.min(settings.lease * 2 ** (delivery.leased.attempt - 1), LONGEST_DELAY);
      const fenced = error instanceof FencedError;
      if (fenced || !(error instanceof LeaseLostError)) {
        // Only lists need the mark, and the next failure tries again.
        if (visit && !fenced) this.scope.index.markPutOff(visit.journal).catch(() => undefined);
        void delivery.fail(new Error("The wake failed."), "failed", fenced ? pause : undefined);
      }
    } finally {
      this.visits.remove(place);
    }
  }

  private async serve(visit: Visit): Promise<void> {
    const { saga, delivery, journal, letter } = visit;
    const { leased } = delivery;
    journal.persist = (work) => delivery.retryWhileHeld(work);
    await journal.refresh();
    if (letter?.type === "expired") return expireEvent(journal, letter);

    if ((await this.claim(visit)) && journal.state.started) {
      visit.activation = new Activation(journal, journal.state.started, saga, delivery);
      if (visit.hasMail) visit.activation.nudge();
      await visit.activation.run();
    } else if (journal.state.owned) this.scope.letters.send(journal.token);

    const { started, ended, owned, resting } = journal.state;
    if (letter?.type === "event" && !started) await keepEarlyEvent(journal, saga, letter);
    if (letter?.type === "cancel" && letter.parent && (ended || !started)) {
      await answerParent(journal, letter.parent);
    }
    if (started && started.version !== saga.version && !owned && !resting) {
      await journal.persist(() => this.scope.wakes.post(started.version, { run: journal.id }));
    }
    await settleDebts(journal, leased.head.id);
  }

  /** Delivers the letter, and says whether the run is now this worker's. */
  private async claim(visit: Visit): Promise<boolean> {
    const { journal, saga, delivery, letter } = visit;
    const { head, body } = delivery.leased;
    const isOurs = () => (journal.state.started?.version ?? saga.version) === saga.version;
    const first = delivery.isFirst;
    let claimed = false;
    if (letter && admits(journal.state, letter)) {
      const { payloads } = this.scope.runtime;
      const payload: Payload = await journal.persist(() =>
        payloads.load({ form: head.form, body }),
      );
      const ownerOf = () =>
        isOurs() && journal.state.needsWorkerAfter(letter) ? head.id : undefined;
      const entry = await journal.deliver(letter, payload, ownerOf);
      claimed = entry?.owner !== undefined && journal.state.lastWork === entry.n;
    }
    while (!claimed) {
      const { started, owner, owned, resting, lastWork } = journal.state;
      if (!started || !isOurs() || resting || (owned && owner !== head.id)) {
        // The wake is about to go, and may be the run's last, so old data must not decide that.
        const doubt = !first || isAhead(journal.state, letter);
        if (!doubt || journal.state.ended || (await journal.isCurrent())) return false;
        return this.claim(visit);
      }
      // The start names its wake as the owner, so the first worker to get that need not claim it.
      if (owned && lastWork === started.n && first) return true;
      const entry = await journal.tryAppend({ type: "claimed" }, undefined, head.id);
      claimed = entry !== undefined && journal.state.lastWork === entry.n;
    }
    return true;
  }
}
