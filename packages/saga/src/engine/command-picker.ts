/**
 * Collects what each open step could do now, or is waiting for, and picks one command. In order of
 * priority: park the run, once no attempt is running; start local attempts; perform the command
 * that became possible first; wait.
 */
import { waitFrom } from "@longship/bus-core/internal";
import type { Entry, EntryDraft } from "../journal/entries.js";
import type { LocalAction, RemoteAction, Work } from "../steps/operation.js";
import { graceFor } from "../steps/run-scope.js";
import { type ActivationState, append, type Command } from "./command.js";
import type { Execution } from "./execution.js";
import { progressOf, stepOf } from "./failures.js";

export class CommandPicker {
  private readonly state;
  /**
   * The command that became possible first. An event thus beats a timeout if it was sent before it,
   * however late a worker looks at the two.
   */
  private earliest: { readonly time: number; readonly command: Command } | undefined;
  private readonly runnable: Work<LocalAction>[] = [];
  stuck: EntryDraft | undefined;
  private until = Infinity;
  private readonly events = new Set<string>();

  constructor(
    private readonly execution: Execution,
    private readonly local: ActivationState,
    private readonly now: number,
  ) {
    this.state = execution.journal.state;
  }

  get hasCommand(): boolean {
    return this.earliest !== undefined || this.runnable.length > 0;
  }

  best(): Command {
    const { stuck, runnable, earliest, until, events } = this;
    if (stuck && this.local.attempts.running.size === 0) return append(stuck);
    if (!stuck && runnable.length > 0) return { type: "run", works: runnable };
    return (stuck ? undefined : earliest?.command) ?? { type: "wait", until, events: [...events] };
  }

  /** Notes the next thing that one step, or its undo, needs. */
  consider(work: Work): void {
    const { state, local, now } = this;
    const { operation, action } = work;
    const { retry, opened, outcome } = progressOf(state, work);
    if (outcome || local.attempts.running.has(operation.name)) return;
    // It is out of attempts, and only a `resume` gives it more.
    if (retry && retry.until === undefined) {
      this.stuck = { type: "stuck", failure: retry.failure, step: operation.name, bug: retry.bug };
      return;
    }
    if (retry && !this.isDue(retry.until)) return;
    if (work.undo && this.mayStillBeRunning(work)) return;
    if (action.type === "checkpoint")
      return this.offer(now, append({ type: "done", ...stepOf(work) }));
    if (action.type === "local" && (opened || !action.opensFirst)) {
      this.runnable.push({ ...work, action });
      return;
    }
    if (!opened) {
      const until = action.type === "local" ? undefined : waitFrom(now, action.timeout);
      const draft: EntryDraft = { type: "opened", ...stepOf(work) };
      return this.offer(-1, append(until === undefined ? draft : { ...draft, until: now + until }));
    }
    if (action.type === "local") return;
    const source =
      action.type === "remote" ? state.replies.get(opened.n) : this.eventFor(action.events);
    if (source && source.sent <= (opened.until ?? Infinity)) {
      this.offer(Math.max(source.sent, opened.at), { type: "consume", work, source });
    } else if (action.type === "remote" && !source && this.isUnsent(opened)) {
      this.offer(-1, { type: "send", work: { ...work, action }, opened });
    } else if (this.isDue(opened.until)) {
      this.offer(opened.until ?? now, { type: "time out", work, opened });
    } else if (action.type === "wait") for (const name of action.events) this.events.add(name);
  }

  /**
   * Whether an undo must wait, because an attempt that timed out is still within its grace period.
   */
  private mayStillBeRunning({ operation }: Work): boolean {
    const action = operation.do;
    if (this.local.attempts.straggling) return true;
    const { opened, outcome } = progressOf(this.state, { operation, action, undo: false });
    if (action.type !== "remote" || !action.stop || !opened || outcome?.type !== "failed")
      return false;
    return !this.state.replies.has(opened.n) && !this.isDue(outcome.at + this.graceOf(action));
  }

  graceOf({ timeout }: RemoteAction): number {
    return graceFor(this.execution.saga, timeout);
  }

  /** A run suspends only after its sends, so only a step opened since then can be unsent. */
  private isUnsent({ n }: Entry): boolean {
    return n > this.state.lastSuspension && !this.local.sent.has(n);
  }

  private eventFor(names: readonly string[]): Entry<"event"> | undefined {
    for (const event of this.state.inbox.values()) if (names.includes(event.name)) return event;
    return undefined;
  }

  /** Whether `time` has come. If not, it is noted as a time to wake up at. */
  isDue(time = Infinity): boolean {
    if (time <= this.now) return true;
    this.until = Math.min(this.until, time);
    return false;
  }

  /** `time` is when the command became possible. Pass -1 or 0 to put it before all real times. */
  offer(time: number, command: Command): void {
    if (!this.earliest || time < this.earliest.time) this.earliest = { time, command };
  }
}
