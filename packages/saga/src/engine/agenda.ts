/** Gathers what each open step could do now, or is waiting for, and picks one move. */
import { type Failure, type Payload, waitFrom } from "@longship/bus-core/internal";
import type { Entry, Fact } from "../journal/entries.js";
import type { LocalAction, RemoteAction, Work } from "../steps/operation.js";
import { graceFor } from "../steps/run-scope.js";
import type { Attempts } from "./attempts.js";
import { progressOf, stepOf } from "./failures.js";
import type { Script } from "./script.js";

export type Move =
  | { readonly do: "write"; readonly fact: Fact; readonly payload?: Payload }
  | { readonly do: "run"; readonly works: Work<LocalAction>[] }
  | {
      readonly do: "send" | "stop";
      readonly work: Work<RemoteAction>;
      readonly opened: Entry<"opened">;
    }
  | { readonly do: "take"; readonly work: Work; readonly source: Entry<"event" | "reply"> }
  | { readonly do: "time out"; readonly work: Work; readonly opened: Entry<"opened"> }
  /** The journal has no room for `step`. Ask `onError` what follows, and plan again with that. */
  | { readonly do: "overflow"; readonly step: string }
  | { readonly do: "wait"; readonly until: number; readonly events: readonly string[] };

/** What this worker has done for the run, that the journal does not show. */
export interface Doings {
  readonly attempts: Attempts;
  /** The tickets of remote steps that it has sent, and that it has stopped. */
  readonly sent: Set<number>;
  readonly stopped: Set<number>;
  /** The number of the last entry that was there when it took the run. */
  readonly inherited: number;
  readonly describe: (error: unknown) => Failure;
}

export const write = (fact: Fact, payload?: Payload): Move => ({ do: "write", fact, payload });

export class Agenda {
  private readonly state;
  /** The move that has been possible the longest, so that a race is decided as it really went. */
  private earliest: { readonly time: number; readonly move: Move } | undefined;
  private readonly runnable: Work<LocalAction>[] = [];
  stuck: Fact | undefined;
  private until = Infinity;
  private readonly events = new Set<string>();

  constructor(
    private readonly script: Script,
    private readonly doings: Doings,
    private readonly now: number,
  ) {
    this.state = script.journal.state;
  }

  get hasMove(): boolean {
    return this.earliest !== undefined || this.runnable.length > 0;
  }

  best(): Move {
    const { stuck, runnable, earliest, until, events } = this;
    if (stuck && this.doings.attempts.running.size === 0) return write(stuck);
    if (!stuck && runnable.length > 0) return { do: "run", works: runnable };
    return (stuck ? undefined : earliest?.move) ?? { do: "wait", until, events: [...events] };
  }

  consider(work: Work): void {
    const { state, doings, now } = this;
    const { operation, action } = work;
    const { retry, opened, outcome } = progressOf(state, work);
    if (outcome || doings.attempts.running.has(operation.name)) return;
    if (retry && retry.until === undefined) {
      this.stuck = { type: "stuck", failure: retry.failure, step: operation.name, bug: retry.bug };
      return;
    }
    if (retry && !this.hasCome(retry.until)) return;
    if (work.undo && this.isUnderWay(work)) return;
    if (action.type === "mark") return this.offer(now, write({ type: "done", ...stepOf(work) }));
    if (action.type === "local" && (opened || !action.announced)) {
      this.runnable.push({ ...work, action });
      return;
    }
    if (!opened) {
      const until = action.type === "local" ? undefined : waitFrom(now, action.timeout);
      const fact: Fact = { type: "opened", ...stepOf(work) };
      return this.offer(-1, write(until === undefined ? fact : { ...fact, until: now + until }));
    }
    if (action.type === "local") return;
    const source =
      action.type === "remote" ? state.replies.get(opened.n) : this.eventFor(action.events);
    if (source && source.sent <= (opened.until ?? Infinity)) {
      this.offer(Math.max(source.sent, opened.at), { do: "take", work, source });
    } else if (action.type === "remote" && !source && this.isUnsent(opened)) {
      this.offer(-1, { do: "send", work: { ...work, action }, opened });
    } else if (this.hasCome(opened.until)) {
      this.offer(opened.until ?? now, { do: "time out", work, opened });
    } else if (action.type === "wait") for (const name of action.events) this.events.add(name);
  }

  /** Whether an attempt that timed out may still be at work, and is still waited for. */
  private isUnderWay({ operation }: Work): boolean {
    const action = operation.do;
    if (this.doings.attempts.straggling) return true;
    const { opened, outcome } = progressOf(this.state, { operation, action, undo: false });
    if (action.type !== "remote" || !action.stop || !opened || outcome?.type !== "failed")
      return false;
    return !this.state.replies.has(opened.n) && !this.hasCome(outcome.at + this.graceOf(action));
  }

  graceOf({ timeout }: RemoteAction): number {
    return graceFor(this.script.saga, timeout);
  }

  private isUnsent({ n }: Entry): boolean {
    return n > this.state.lastSuspension && !this.doings.sent.has(n);
  }

  private eventFor(names: readonly string[]): Entry<"event"> | undefined {
    for (const event of this.state.inbox.values()) if (names.includes(event.name)) return event;
    return undefined;
  }

  /** A time that has not come is one to wake at. */
  hasCome(time = Infinity): boolean {
    if (time <= this.now) return true;
    this.until = Math.min(this.until, time);
    return false;
  }

  offer(time: number, move: Move): void {
    if (!this.earliest || time < this.earliest.time) this.earliest = { time, move };
  }
}
