/**
 * The state of a run, as a pure fold over its journal's entries. It does no I/O and reads no clock.
 *
 *   not started ── started ──▶ active ── suspended ──▶ inactive until a timer, reply, event or cancel
 *                                ├────── stuck ──────▶ inactive until a resume or cancel
 *                                └────── ended ──────▶ inactive, unless its parent undoes it
 *
 * An active run needs a worker. It is `owned` from an entry with an `owner` until it is inactive.
 */
import type { Failure } from "@longship/bus-core/internal";
import type { RunStatus } from "../api.js";
import { type Entry, type EntryDraft, isMessage, type StepKind } from "./entries.js";

type StepEntry = Entry<"opened" | "cut" | "retry" | "done" | "failed">;

/** How far a step is, or its undo. */
export class Progress {
  /** When the first attempt began. */
  since: number | undefined;
  opened: Entry<"opened"> | undefined;
  readonly retries: Entry<"retry">[] = [];
  /** Attempts used since the run was last resumed. */
  attemptsUsed = 0;
  /** The latest failed attempt, while the next has yet to be journaled. */
  retry: Entry<"retry"> | undefined;
  /** An attempt before the current one may have taken effect. */
  priorEffectPossible = false;
  outcome: Entry<"done" | "failed"> | undefined;
}

export interface StepRecord {
  readonly name: string;
  readonly kind: StepKind;
  /** The number of the step's latest entry, not counting its undo's. Undos run highest first. */
  order: number;
  readonly do: Progress;
  readonly undo: Progress;
}

export class RunState {
  readonly entries: Entry[] = [];
  started: Entry<"started"> | undefined;
  status: RunStatus | undefined;
  /** Every status that the run has had, since it started or its parent opened it again. */
  readonly statuses = new Set<RunStatus>();

  /** The id of the wake that owns the run, or last did. */
  owner: string | undefined;
  /** The entry that made the run inactive. Undefined while it needs a worker. */
  inactive: Entry<"suspended" | "stuck" | "ended"> | undefined;
  owned = false;
  /** The number of the latest entry that an owner wrote. */
  lastOwnerEntry = -1;
  lastSuspension = -1;
  lastResume = -1;
  /**
   * Since the last suspension, an owner was replaced without releasing the run. It may have begun
   * steps that the journal does not show.
   */
  ownerCrashed = false;
  /** How many owners in a row were replaced without any step making progress. */
  takeovers = 0;

  readonly steps = new Map<string, StepRecord>();
  /** Steps that failed but may have taken effect, until they are undone. */
  readonly inDoubt = new Set<StepRecord>();
  /** Events that no step has taken, by id, oldest first. */
  readonly inbox = new Map<string, Entry<"event">>();
  readonly eventIds = new Set<string>();
  /** By the number of the `opened` entry that each answers. */
  readonly replies = new Map<number, Entry<"reply">>();
  /** The times of timers that have yet to fire, each with the wake whose worker must enqueue it. */
  readonly timers = new Map<number, string | undefined>();
  /** The time of the latest timer that has fired. */
  clockFloor = 0;

  cancel: Entry<"cancel"> | undefined;
  /** The run is past its point of no return. */
  committed = false;
  /** Set once the function's outcome is fixed, and only aborting and undoing are left. */
  closing: Entry<"closing"> | undefined;
  /** Why the run is being undone. */
  failure: Failure | undefined;
  /** The latest value of `setState`. */
  userState: Entry<"state"> | undefined;
  parsedInput: Entry<"claimed"> | undefined;

  get ended(): Entry<"ended"> | undefined {
    return this.inactive?.type === "ended" ? this.inactive : undefined;
  }

  statusAfter(draft: EntryDraft): RunStatus | undefined {
    if (!this.started) return draft.type === "started" ? "running" : undefined;
    if (draft.type === "ended") return draft.failure ? "compensated" : "completed";
    if (draft.type === "stuck") return "stuck";
    if (this.inactive && !this.isReactivatedBy(draft)) return this.status;
    if (this.failure || (draft.type === "closing" && draft.failure)) return "compensating";
    return draft.type === "suspended" ? "waiting" : "running";
  }

  /** Whether the run will need a worker once this is in its journal. */
  needsWorkerAfter(draft: EntryDraft): boolean {
    if (!this.started) return draft.type === "started";
    return !this.owned && (!this.inactive || this.isReactivatedBy(draft));
  }

  apply(entry: Entry): void {
    this.entries.push(entry);
    this.status = entry.status;
    if (this.ended) this.statuses.clear();
    if (entry.status) this.statuses.add(entry.status);
    if (this.isReactivatedBy(entry)) this.inactive = undefined;
    if (entry.owner !== undefined || !isMessage(entry)) this.lastOwnerEntry = entry.n;
    if (entry.owner !== undefined) {
      if (this.owned) this.takeovers++;
      this.ownerCrashed ||= this.owned;
      this.owner = entry.owner;
      this.owned = true;
    }
    switch (entry.type) {
      case "started":
        this.started = entry;
        break;
      case "event":
        this.eventIds.add(entry.id);
        this.inbox.set(entry.id, entry);
        break;
      case "expired":
        this.inbox.delete(entry.id);
        break;
      case "cancel":
        this.cancel = entry;
        break;
      case "resume":
        this.lastResume = entry.n;
        this.resetExhaustedAttempts();
        break;
      case "reply":
        this.replies.set(entry.ticket, entry);
        break;
      case "due":
        this.timers.delete(entry.until);
        this.clockFloor = Math.max(this.clockFloor, entry.until);
        break;
      case "state":
        this.userState = entry;
        break;
      case "closing":
        this.closing ??= entry;
        this.failure = entry.failure;
        break;
      case "suspended":
      case "stuck":
      case "ended":
        this.deactivate(entry);
        break;
      case "claimed":
        if (entry.parsed) this.parsedInput = entry;
        break;
      case "checked":
      case "cleared":
        break;
      default:
        this.applyStepEntry(entry);
    }
  }

  private isReactivatedBy(draft: EntryDraft): boolean {
    const { inactive } = this;
    if (draft.type === "cancel" || draft.type === "resume") return true;
    if (inactive?.type !== "suspended") return false;
    if (draft.type === "event") return inactive.events.includes(draft.name);
    return draft.type === "reply" || draft.type === "due";
  }

  private deactivate(entry: Entry<"suspended" | "stuck" | "ended">): void {
    this.inactive = entry;
    this.owned = false;
    this.takeovers = 0;
    if (entry.type !== "suspended") return;
    this.ownerCrashed = false;
    this.lastSuspension = entry.n;
    const { until } = entry;
    // Earlier timers belong to waits that are over.
    for (const time of this.timers.keys()) if (time < (until ?? Infinity)) this.timers.delete(time);
    if (until !== undefined && !this.timers.has(until)) this.timers.set(until, this.owner);
  }

  /** On a `resume`, each step or undo that was waiting for one gets fresh attempts. */
  private resetExhaustedAttempts(): void {
    for (const step of this.steps.values()) {
      for (const progress of [step.do, step.undo]) {
        if (!progress.retry || progress.retry.until !== undefined) continue;
        progress.retry = undefined;
        progress.attemptsUsed = 0;
      }
    }
  }

  private applyStepEntry(entry: StepEntry): void {
    const { step: name, kind, n } = entry;
    let step = this.steps.get(name);
    if (!step) {
      step = { name, kind, order: n, do: new Progress(), undo: new Progress() };
      this.steps.set(name, step);
    }
    if (!entry.undo) step.order = n;
    const progress = entry.undo ? step.undo : step.do;
    progress.since ??= entry.since ?? entry.at;
    if (entry.type === "cut") {
      progress.priorEffectPossible = true;
      return;
    }
    this.takeovers = 0;
    progress.retry = undefined;
    if (entry.type === "opened") progress.opened = entry;
    else if (entry.type === "retry") {
      // A `retry` after a `failed` reopens the step, so that a `resume` runs it again.
      progress.outcome = undefined;
      if (!entry.undo) this.inDoubt.delete(step);
      progress.retries.push(entry);
      progress.attemptsUsed++;
      progress.retry = entry;
      progress.priorEffectPossible ||= entry.effect ?? true;
      progress.opened = undefined;
    } else this.applyOutcome(step, entry);
  }

  private applyOutcome(step: StepRecord, entry: Entry<"done" | "failed">): void {
    (entry.undo ? step.undo : step.do).outcome = entry;
    if (entry.undo) this.inDoubt.delete(step);
    else if (entry.type === "failed") {
      if (entry.effect) this.inDoubt.add(step);
    } else if (entry.kind === "pointOfNoReturn") this.committed = true;
    else {
      const source = this.entries[entry.source ?? -1];
      if (source?.type === "event") this.inbox.delete(source.id);
    }
  }
}

/** Whether a step is to be undone: it succeeded, or nobody knows that it had no effect. */
export function mayHaveEffect({
  do: { outcome, retry, priorEffectPossible },
}: StepRecord): boolean {
  if (outcome) return outcome.type === "done" || outcome.effect;
  return !retry || priorEffectPossible;
}
