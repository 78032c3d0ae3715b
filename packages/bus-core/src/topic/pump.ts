/**
 * Copies a topic's events into a group's queue, a little ahead of the group's workers. Each member
 * has a pump, and the one named in the group's record does the copying.
 *
 *   standing by ── an event has waited, and the record has not moved ──▶ copying
 *        ▲                                                                 │
 *        └─────────────────── someone else changed the record ◀────────────┘
 *
 * The order of writes is: copy some events, then save the group's position. After a crash in between,
 * the next pump copies them again. The broker drops those as duplicates while it remembers their
 * ids, and later event-order.ts keeps each key in order.
 * An idle group costs nothing: there are no heartbeats.
 */
import { sleep } from "../clock.js";
import { NotFoundError } from "../errors.js";
import { uuid } from "../ids.js";
import type { Entry } from "../ports.js";
import type { Queue } from "../queue/queue.js";
import { follow } from "../runtime/follow.js";
import { withAbortScope } from "../util/abort.js";
import { Backpressure } from "./backpressure.js";
import { copyEvents } from "./copier.js";
import { type EventLog, EVENTS } from "./event-log.js";
import { decodeGroup, type GroupHead, type GroupRecords, type GroupState } from "./group-record.js";

const TAKEOVER_AFTER = 2000;

interface PumpParts {
  readonly log: EventLog;
  readonly records: GroupRecords;
  readonly queue: Queue;
  /** What the group is if its record has been lost. */
  readonly fresh: GroupHead;
  readonly onDeleted: () => void;
}

export class Pump {
  private readonly id = uuid();
  private readonly backpressure: Backpressure;
  /** How many more events may be copied before the queue is counted again. */
  private budget = 0;
  private seen: Entry | undefined;
  private current: { state: GroupState; session: AbortController } | undefined;

  constructor(private readonly parts: PumpParts) {
    this.backpressure = new Backpressure(parts.log, parts.queue);
  }

  /** Resolves after `signal` has aborted, once another member can take over at once. */
  async run(signal: AbortSignal): Promise<void> {
    const { log, records, queue, fresh } = this.parts;
    const { owner } = queue.scope;
    const apply = (entries: Entry[], snapshot: boolean) =>
      this.onRecordChanged(entries.at(-1), snapshot);
    follow(log.runtime, records.keyOf(fresh.name), { context: owner, signal, apply });
    await log.runtime.repeat(owner, signal, () =>
      withAbortScope([signal], (session) => this.session(session)),
    );
    const state = this.current?.state;
    if (state?.pump !== this.id) return;
    await records.tryWrite({ ...state, pump: undefined }, state.revision).catch(() => undefined);
  }

  /** Another process's change restarts this pump, unless it is only the active pump's progress. */
  private onRecordChanged(entry: Entry | undefined, snapshot: boolean): void {
    this.seen = entry;
    if (!this.current) return;
    const { state, session } = this.current;
    const seen = entry && decodeGroup(entry);
    if (!seen) return snapshot ? session.abort(null) : undefined;
    if (seen.revision <= state.revision || seen.pump === this.id) return;
    if (state.pump === this.id || seen.pump === undefined) session.abort(null);
  }

  /** Stands by or copies, until the group's record changes. */
  private async session(session: AbortController): Promise<void> {
    const { log, records, queue, fresh, onDeleted } = this.parts;
    const { signal } = session;
    const seenBefore = this.seen;
    const state = (await records.get(fresh.name)) ?? (await records.tryWrite(fresh, 0));
    if (!state) return;
    if (state.deleted) return onDeleted();
    const current = (this.current = { state, session });
    const save = async (changes: Partial<GroupHead>) => {
      const saved = await records.tryWrite(
        { ...current.state, ...changes },
        current.state.revision,
      );
      if (saved) current.state = saved;
      return saved !== undefined;
    };
    // A change may have been seen while the record was being read.
    if (this.seen !== seenBefore) this.onRecordChanged(this.seen, false);
    if (await log.isLost(state.position, signal)) {
      return void (await save({ position: fresh.position, round: uuid() }));
    }

    const events = () => log.space.watch(EVENTS, { after: state.position.revision, signal });
    if (state.pump !== undefined && state.pump !== this.id) {
      for await (const page of events()) if (page.length > 0) break;
      await this.backpressure.next(state, signal);
      await sleep(log.runtime.clock, TAKEOVER_AFTER, signal);
      this.budget = 0;
    }
    if (signal.aborted || !(await save({ pump: this.id }))) return;
    log.sweeper.plan();

    for await (const page of events()) {
      for (let start = 0; start < page.length;) {
        if (this.budget <= 0) this.budget = await this.backpressure.next(current.state, signal);
        if (signal.aborted) return;
        const offered = page.slice(start, start + this.budget);
        const { passed, copied } = await copyEvents(queue, offered, current.state);
        const part = page.slice(start, (start += passed));
        const last = part.at(-1);
        if (!last) return;
        this.budget -= copied;
        this.reportGap(current.state, part);
        if (!(await save({ position: { revision: last.revision, time: last.time } }))) return;
        log.sweeper.plan();
      }
    }
  }

  private reportGap({ position }: GroupHead, events: Entry[]): void {
    const { scope } = this.parts.queue;
    const from = position.revision || (events[0]?.revision ?? 1) - 1;
    const missed = (events.at(-1)?.revision ?? from) - from - events.length;
    if (missed <= 0) return;
    const message = `The ${scope.label} missed ${missed} events, which the topic's retention had removed. Keep events for longer, or add members.`;
    scope.report(new NotFoundError(message));
  }
}
