/** What a journal means. Nothing here reads, writes or looks at a clock. */
import type { Failure } from "@longship/bus-core/internal";
import type { RunStatus } from "../api.js";
import { type Entry, type EntryDraft, isMessage, type StepKind } from "./entries.js";

type StepEntry = Entry<"opened" | "cut" | "retry" | "done" | "failed">;

/** How far a step is, or its undo. */
export class Progress {
  since: number | undefined;
  opened: Entry<"opened"> | undefined;
  readonly retries: Entry<"retry">[] = [];
  /** Attempts used since the run was last resumed. */
  attemptsUsed = 0;
  /** The failed attempt that no other has followed yet. */
  retry: Entry<"retry"> | undefined;
  /** An attempt before the current one may have taken effect. */
  priorEffectPossible = false;
  outcome: Entry<"done" | "failed"> | undefined;
}

export interface StepRecord {
  readonly name: string;
  readonly kind: StepKind;
  /** The number of its latest entry, the undo's aside. */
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

  /** The wake that the run belongs to, or last did. */
  owner: string | undefined;
  /** Why no worker has the run or needs to. */
  inactive: Entry<"suspended" | "stuck" | "ended"> | undefined;
  owned = false;
  /** The number of the latest entry that an owner wrote. */
  lastOwnerEntry = -1;
  lastSuspension = -1;
  lastResume = -1;
  /** An owner went away without suspending the run, so steps may have begun unrecorded. */
  ownerCrashed = false;
  /** How often that has happened since the run last got anywhere. */
  takeovers = 0;

  readonly steps = new Map<string, StepRecord>();
  /** Steps that failed but may have taken effect, until they are undone. */
  readonly inDoubt = new Set<StepRecord>();
  /** Events that no step has taken, by id, oldest first. */
  readonly inbox = new Map<string, Entry<"event">>();
  readonly eventIds = new Set<string>();
  readonly replies = new Map<number, Entry<"reply">>();
  /** Timers that have yet to fire, each with the wake that has to set it. */
  readonly timers = new Map<number, string | undefined>();
  /** The latest time that a timer has vouched for. */
  clockFloor = 0;

  cancel: Entry<"cancel"> | undefined;
  committed = false;
  closing: Entry<"closing"> | undefined;
  failure: Failure | undefined;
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
    // The run has left behind whatever an earlier timer was for.
    for (const time of this.timers.keys()) if (time < (until ?? Infinity)) this.timers.delete(time);
    if (until !== undefined && !this.timers.has(until)) this.timers.set(until, this.owner);
  }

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
      // One that follows a failure takes it back, because the run is parked for it.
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
