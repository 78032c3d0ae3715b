/**
 * Pushes the tasks of a queue's schedules. There is no leader: every process that attends the queue
 * pushes each tick under the same id, and the broker keeps one.
 */
import { encodeRecord } from "../codec/record.js";
import { uuid } from "../ids.js";
import type { Entry } from "../ports.js";
import { Bell } from "../runtime/bell.js";
import type { Producer } from "./producer.js";
import { decodeSchedule } from "./schedule-record.js";
import type { QueueScope } from "./scope.js";
import { dueTicks, tickFinder } from "./ticks.js";

/** Timers do not follow the wall clock, which may be set or the machine suspended. */
const LONGEST_SLEEP = 3_600_000;

export class Scheduler {
  /** The next tick of each schedule, by its key. */
  private readonly due = new Map<string, number>();
  private readonly changed = new Bell();

  constructor(
    private readonly scope: QueueScope,
    private readonly producer: Producer,
  ) {}

  update(entries: readonly Pick<Entry, "key" | "body">[], whole: boolean): void {
    if (whole) this.due.clear();
    for (const { key, body } of entries) {
      try {
        const { head } = decodeSchedule(body);
        this.due.set(key, tickFinder(head)(head.through));
      } catch (error) {
        this.due.delete(key);
        this.scope.report(error);
      }
    }
    this.changed.ring();
  }

  run(signal: AbortSignal): void {
    const { runtime, context } = this.scope;
    const { clock } = runtime;
    void runtime.repeat(context, signal, async () => {
      let soonest = Infinity;
      for (const tick of this.due.values()) soonest = Math.min(soonest, tick);
      const delay = Math.min(soonest - clock.now(), LONGEST_SLEEP);
      if (delay > 0)
        return this.changed.next(signal, soonest < Infinity ? { clock, delay } : undefined);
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
    const { head, body } = decodeSchedule(entry.body);
    const { name, form, headers, priority, keep } = head;
    const { ticks, through } = dueTicks(head, clock.now());
    for (const tick of ticks) {
      const id = `${name}@${new Date(tick).toISOString()}`;
      const task = { id, uid: uuid(), at: clock.now(), headers, priority, keep, key: head.key };
      await this.producer.push({ head: task, payload: { form, body } });
    }
    if (through === head.through) return this.update([entry], false);
    const record = encodeRecord({ ...head, through }, body);
    const written = await control.append({
      key,
      body: record,
      expect: entry.revision,
      replace: true,
    });
    if (written !== "conflict") this.update([{ key, body: record }], false);
  }
}
