/**
 * Pushes the tasks of a queue's schedules. There is no leader: every process that watches the queue
 * pushes each tick under the same id, and the broker drops the duplicates.
 */
import { uuid } from "../../ids.js";
import type { Entry } from "../../ports.js";
import { Condition } from "../../util/condition.js";
import type { ControlFeed } from "../control/feed.js";
import type { Producer } from "../produce/producer.js";
import type { QueueScope } from "../scope.js";
import { scheduleFormat, SCHEDULES } from "./schedule-record.js";
import { dueTicks, tickFinder } from "./ticks.js";

/** Timers do not follow the wall clock, which may be set or the machine suspended. */
const LONGEST_SLEEP = 3_600_000;

export class Scheduler {
  /** The next tick of each schedule, by its key. */
  private readonly due = new Map<string, number>();
  private readonly changed = new Condition();

  constructor(
    private readonly scope: QueueScope,
    private readonly feed: ControlFeed,
    private readonly producer: Producer,
  ) {
    feed.listen(SCHEDULES, (records, snapshot) => this.update(records, snapshot));
  }

  destroy(): Promise<void> {
    return this.scope.runtime.control.drop(this.feed.keyOf(SCHEDULES));
  }

  private update(entries: readonly Pick<Entry, "key" | "body">[], snapshot: boolean): void {
    if (snapshot) this.due.clear();
    for (const { key, body } of entries) {
      try {
        const { head } = scheduleFormat.decode(body);
        this.due.set(key, tickFinder(head)(head.through));
      } catch (error) {
        this.due.delete(key);
        this.scope.report(error);
      }
    }
    this.changed.notifyAll();
  }

  run(signal: AbortSignal): void {
    const { runtime, owner } = this.scope;
    const { clock } = runtime;
    void runtime.repeat(owner, signal, async () => {
      let soonest = Infinity;
      for (const tick of this.due.values()) soonest = Math.min(soonest, tick);
      const delay = Math.min(soonest - clock.now(), LONGEST_SLEEP);
      if (delay > 0)
        return this.changed.wait(signal, soonest < Infinity ? { clock, delay } : undefined);
      const due = [...this.due].filter(([, tick]) => tick <= clock.now());
      const fired = await Promise.allSettled(due.map(([key]) => this.fire(key)));
      for (const outcome of fired) if (outcome.status === "rejected") throw outcome.reason;
    });
  }

  /** Reads the record afresh: another process may have fired it, or removed it. */
  private async fire(key: string): Promise<void> {
    const { control, clock } = this.scope.runtime;
    const entry = await control.last(key);
    if (!entry) return void this.due.delete(key);
    const { head, body } = scheduleFormat.decode(entry.body);
    const { name, form, headers, priority, keep } = head;
    const { ticks, through } = dueTicks(head, clock.now());
    for (const tick of ticks) {
      const id = `${name}@${new Date(tick).toISOString()}`;
      const task = { id, uid: uuid(), at: clock.now(), headers, priority, keep, key: head.key };
      await this.producer.push({ head: task, payload: { form, body } });
    }
    if (through === head.through) return this.update([entry], false);
    const record = scheduleFormat.encode({ ...head, through }, body);
    const written = await control.append({
      key,
      body: record,
      expect: entry.revision,
      replace: true,
    });
    if (written !== "conflict") this.update([{ key, body: record }], false);
  }
}
