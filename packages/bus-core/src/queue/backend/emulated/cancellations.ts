/**
 * Cancels for tasks that cannot be changed where they are. Each is a record in the control space,
 * and every process that takes tasks keeps a copy of them all. A worker checks a task against that
 * copy before and while it runs, and removes the record once the task has left the queue.
 */
import { z } from "zod";
import { sleep } from "../../../clock.js";
import { RecordFormat } from "../../../codec/record.js";
import { toToken } from "../../../names.js";
import { DAY } from "../../../options.js";
import type { ControlFeed, ControlRecord } from "../../control/feed.js";
import { LONGEST_DELAY } from "../../options.js";
import { hasOwnId, type TaskHead } from "../../record.js";
import type { QueueScope } from "../../scope.js";

const FIRST_SWEEP = 60_000;
const LONGEST_SWEEP = 3_600_000;
const cancelFormat = new RecordFormat("a cancel", 1, z.object({ at: z.number() }));

interface CancellationHooks {
  readonly onCancel: () => void;
  /** Whether the queue holds no task at all. */
  readonly isEmpty: () => Promise<boolean>;
}

export class Cancellations {
  private readonly prefix: string;
  /** When each id was cancelled, by the key of its record. */
  private readonly times = new Map<string, number>();

  constructor(
    private readonly scope: QueueScope,
    private readonly feed: ControlFeed,
    private readonly hooks: CancellationHooks,
  ) {
    this.prefix = feed.keyOf("cancel.");
    feed.listen("cancel.", (records, snapshot) => this.apply(records, snapshot));
  }

  run(signal: AbortSignal): void {
    void this.scope.runtime.repeat(this.scope.owner, signal, () => this.sweep(signal));
  }

  add(id: string, at: number): Promise<void> {
    return this.feed.put(this.keyOf(id), cancelFormat.encode({ at }));
  }

  /** A user's id may be pushed again after its cancel. A generated one cannot. */
  appliesTo(head: TaskHead): boolean {
    const cancelled = this.times.size > 0 ? this.times.get(this.keyOf(head.id)) : undefined;
    return cancelled !== undefined && (!hasOwnId(head) || head.at <= cancelled);
  }

  async remove(id: string): Promise<void> {
    this.times.delete(this.keyOf(id));
    await this.scope.runtime.control.drop(this.keyOf(id));
  }

  destroy(): Promise<void> {
    return this.scope.runtime.control.drop(this.prefix);
  }

  private apply(records: readonly ControlRecord[], snapshot: boolean): void {
    const { scope, times } = this;
    if (snapshot) times.clear();
    for (const record of records) {
      times.set(record.key, cancelFormat.read(record, scope)?.head.at ?? 0);
    }
    if (records.length > 0) this.hooks.onCancel();
  }

  /** Removes records that can match no task any more, and forgets those that others have removed. */
  private async sweep(signal: AbortSignal): Promise<void> {
    const { clock, control } = this.scope.runtime;
    const { prefix, times } = this;
    await this.feed.changed.wait(signal);
    for (let pause = FIRST_SWEEP; times.size > 0; pause = Math.min(pause * 2, LONGEST_SWEEP)) {
      await sleep(clock, pause, signal);
      if (signal.aborted) return;
      const gone = new Map(times);
      const now = clock.now();
      const oldest = now - ((await this.hooks.isEmpty()) ? FIRST_SWEEP : LONGEST_DELAY + DAY);
      let through = 0;
      for await (const { key, time, revision } of control.scan(prefix, { bodies: false })) {
        if (time <= oldest) through = revision;
        else gone.delete(key);
      }
      if (through > 0) await control.drop(prefix, through);
      for (const [key, at] of gone) if (times.get(key) === at) times.delete(key);
    }
  }

  private keyOf(id: string): string {
    return this.prefix + toToken(id);
  }
}
