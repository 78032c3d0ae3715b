/**
 * A run in a worker's hands, from its replay until it is suspended, stuck or ended. This loop makes
 * all of the owner's writes. Where a letter gets in first, the write is dropped and the move is
 * decided again, so no decision rests on less than the whole journal.
 */
import { CancelledError, LeaseLostError, OverflowError, TimeoutError } from "@longship/bus-core";
import {
  asBuffer,
  type Delivery,
  fromFailure,
  LONGEST_DELAY,
  type Payload,
  quote,
  toError,
  toFailure,
} from "@longship/bus-core/internal";
import { Condition } from "@longship/bus-core/transport";
import type { SagaSettings } from "../definition.js";
import { type Entry, type Fact, LONGEST_JOURNAL } from "../journal/entries.js";
import type { Journal } from "../journal/journal.js";
import type { Doings, Move } from "./agenda.js";
import { Attempts } from "./attempts.js";
import { misuse } from "./bugs.js";
import { progressOf, stepOf } from "./failures.js";
import { tellMiddleware } from "./middleware.js";
import { MismatchError } from "./mismatch.js";
import { Outcomes } from "./outcomes.js";
import { reopenFailures, stuckOn } from "./parking.js";
import { nextMove } from "./plan.js";
import { Script } from "./script.js";

/** A shorter wait is sat out, since suspending and replaying would cost more. */
const SHORTEST_SUSPENSION = 50;
const MOST_TAKEOVERS = 20;

/** Another worker has claimed the run. */
export class FencedError extends LeaseLostError {}

export class Activation {
  private readonly bell = new Condition();
  private changed = false;
  private hasMail = false;
  private over = false;
  /** The number of the last entry that this worker wrote or took over. */
  private mine: number;
  private readonly script: Script;
  private readonly doings: Doings;
  private readonly outcomes: Outcomes;

  constructor(
    private readonly journal: Journal,
    started: Entry<"started">,
    saga: SagaSettings,
    private readonly delivery: Delivery,
  ) {
    const { failureRoom } = journal.scope.runtime.payloads;
    const onChange = () => this.ring();
    this.mine = journal.state.lastWork;
    this.script = new Script(journal, started, saga, onChange);
    this.doings = {
      attempts: new Attempts(this.script, delivery.pacer, onChange),
      sent: new Set<number>(),
      stopped: new Set<number>(),
      inherited: journal.state.entries.length - 1,
      describe: (error: unknown) => toFailure(error, failureRoom / 2),
    };
    this.outcomes = new Outcomes(this.script, this.doings, (...entry) => this.write(...entry));
  }

  /** Says that the journal may have a new letter. */
  nudge(): void {
    this.hasMail = true;
    this.ring();
  }

  async run(): Promise<void> {
    try {
      await this.replay();
      while (!this.over) await this.turn();
      if (this.journal.state.ended) await this.script.dismiss();
    } catch (error) {
      this.doings.attempts.abandon(toError(error));
      if (!(error instanceof MismatchError)) throw error;
      await this.insist(stuckOn(this.script, error, this.doings.describe));
    } finally {
      const { attempts } = this.doings;
      if (attempts.straggling) attempts.abandon(new TimeoutError("The step has timed out."));
    }
  }

  private async replay(): Promise<void> {
    const { script, journal } = this;
    const { state } = journal;
    if (state.takeovers >= MOST_TAKEOVERS) {
      const message = `${MOST_TAKEOVERS} workers in a row died or gave up at the same step of ${journal.label}. Find out why, and resume it.`;
      return this.insist({
        type: "stuck",
        failure: this.doings.describe(new LeaseLostError(message)),
      });
    }
    await script.begin(({ parsed, payload }) => this.insist({ type: "claimed", parsed }, payload));
    await script.catchUp();
    for (let mismatch; (mismatch = script.mismatch()); await script.catchUp()) {
      if (script.ending || script.pending.size > 0) throw mismatch;
      await this.awaitFunction();
    }
    if (!state.dirty || state.closing) return;
    for (const { operation } of script.pending.values()) {
      const work = { operation, action: operation.do, undo: false };
      const { touched, opened, outcome } = progressOf(state, work);
      if (!operation.undo || touched || outcome) continue;
      const unsure = opened && opened.n > state.lastSuspension && !state.replies.has(opened.n);
      if (work.action.type === "local" || unsure)
        await this.insist({ type: "cut", ...stepOf(work) });
    }
  }

  private async turn(): Promise<void> {
    const { script, journal, doings } = this;
    this.changed = false;
    if (script.isBehind) await script.catchUp();
    if (this.hasMail) {
      this.hasMail = false;
      await journal.refresh();
    }
    this.checkOwned();
    const [arrival] = doings.attempts.arrivals;
    if (script.custom) await this.saveState(script.custom);
    else if (arrival) await this.outcomes.record(arrival);
    else await this.make(nextMove(script, doings, journal.now));
  }

  private make(move: Move): Promise<unknown> | undefined {
    const { journal, doings } = this;
    switch (move.do) {
      case "write":
        return move.fact.type === "stuck"
          ? this.park(move.fact)
          : this.write(move.fact, move.payload);
      case "run":
        for (const work of move.works) {
          doings.attempts.start(work, progressOf(journal.state, work).retries.length + 1);
        }
        return undefined;
      case "send":
        return this.outcomes.send(move.work, move.opened);
      case "stop":
        return this.outcomes.stop(move.work, move.opened);
      case "take":
        return this.outcomes.take(move.work, move.source);
      case "time out":
        return this.outcomes.timeOut(move.work, move.opened);
      case "overflow":
        return this.overflow(move.step);
      case "wait":
        return this.wait(move.until, move.events);
    }
  }

  private overflow(step: string): Promise<unknown> | undefined {
    const { script, journal, doings } = this;
    const error = new OverflowError(
      `The journal of ${journal.label} is at its limit of ${LONGEST_JOURNAL} entries, at step ${quote(step)}. Split the work among child sagas, or go on in a new run.`,
    );
    return this.make(nextMove(script, doings, journal.now, script.halt(misuse(error), step)));
  }

  /** If a letter gets in first, it may be a cancel, so the next move is decided again. */
  private async park(stuck: Fact): Promise<void> {
    for (const fact of [...(await reopenFailures(this.script)), stuck]) {
      if (!(await this.write(fact))) return;
    }
  }

  private async wait(until: number, events: readonly string[]): Promise<void> {
    const { script, journal, delivery } = this;
    const { now } = journal;
    const { attempts } = this.doings;
    if (this.changed) return;
    if (attempts.running.size > 0 || attempts.straggling || until - now < SHORTEST_SUSPENSION) {
      // A hint about a letter can be lost, so the journal is looked at once in each lease too.
      return this.doze(Math.min(until - now, delivery.scope.settings.lease));
    }
    const { closing, failure } = journal.state;
    if (!script.ending && !failure && (closing ?? script.pending.size === 0))
      return this.awaitFunction();
    const timer = until === Infinity ? undefined : Math.min(until, now + LONGEST_DELAY);
    await this.write({ type: "suspended", until: timer, events: [...events] });
  }

  /** The function waits for something that is no step, which nothing could wake it from later. */
  private async awaitFunction(): Promise<void> {
    const { script, journal } = this;
    const { clock, timeout } = journal.scope.runtime;
    const asked = script.operations.size;
    for (const end = clock.monotonic() + timeout; clock.monotonic() < end;) {
      if (script.ending || script.operations.size > asked) return;
      await this.doze(end - clock.monotonic());
      this.delivery.checkHeld();
    }
    throw new MismatchError(
      undefined,
      `The function of ${journal.label} has waited ${timeout} ms for something that is not a step. Move that \`await\` into a step, and resume the run.`,
    );
  }

  private async doze(delay: number): Promise<void> {
    const { clock } = this.journal.scope.runtime;
    this.changed = false;
    await this.bell.wait(this.delivery.signal, { clock, delay });
    if (!this.changed) this.hasMail = true;
    this.delivery.signal.throwIfAborted();
  }

  private async saveState(custom: Payload): Promise<void> {
    const saved = this.journal.state.custom;
    const same =
      saved && asBuffer(saved.body).equals(custom.body) && saved.form?.as === custom.form?.as;
    if (!same && !(await this.write({ type: "state" }, custom))) return;
    if (this.script.custom === custom) this.script.custom = undefined;
  }

  /** False if a letter got in first. */
  private async write(fact: Fact, payload?: Payload): Promise<boolean> {
    const { journal } = this;
    this.checkOwned();
    const entry = await journal.tryAppend(fact, payload);
    if (!entry) return false;
    if (entry.type !== "expired") this.mine = entry.n;
    if (journal.scope.runtime.chain.observes) tellMiddleware(journal, entry);
    if (entry.type === "closing") {
      const reason = entry.failure ? `has failed: ${entry.failure.message}` : "has returned.";
      const error = entry.failure && fromFailure(entry.failure);
      const stands = error instanceof CancelledError;
      this.doings.attempts.stop(
        stands ? error : new CancelledError(`The ${journal.label} ${reason}`),
      );
    }
    this.over = entry.type === "suspended" || entry.type === "stuck" || entry.type === "ended";
    return true;
  }

  private async insist(fact: Fact, payload?: Payload): Promise<void> {
    while (!(await this.write(fact, payload)));
  }

  private checkOwned(): void {
    this.delivery.checkHeld();
    if (this.journal.state.lastWork === this.mine) return;
    throw new FencedError(`Another worker has taken over ${this.journal.label}.`);
  }

  private ring(): void {
    this.changed = true;
    this.bell.notifyAll();
  }
}
