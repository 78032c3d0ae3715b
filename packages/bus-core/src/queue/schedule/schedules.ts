import type { Schedule, Schedules } from "../../api.js";
import type { Payload } from "../../codec/payload.js";
import { unlessUnreadable } from "../../codec/record.js";
import { PayloadTooLargeError, UnsupportedError } from "../../errors.js";
import { checkText, quote, toToken } from "../../names.js";
import { type CallOptions, parseOptions } from "../../options.js";
import { scheduleOptions, type ScheduleOptions } from "../options.js";
import type { Queue } from "../queue.js";
import { scheduleFormat, SCHEDULES } from "./schedule-record.js";
import { checkTiming, tickFinder } from "./ticks.js";

/** Sets, lists and removes a queue's schedules. `Scheduler` pushes their tasks. */
export class ScheduleStore implements Schedules {
  private stopWatching: (() => void) | undefined;

  constructor(private readonly queue: Queue) {}

  async set(name: string, given: ScheduleOptions): Promise<void> {
    const { scope, producer } = this.queue;
    const { calls, clock, control, payloads } = scope.runtime;
    const key = this.keyOf(name);
    const what = `schedule ${quote(name)}`;
    const { data, signal, ...options } = parseOptions(scheduleOptions, given, what);
    const now = clock.now();
    checkTiming({ ...options, since: now, through: now }, what);
    const { form, body } = producer.encode(data, `the data of ${what}`);
    const head = { ...options, name, form, keep: scope.schemas.output && true };

    await calls.run(`set ${what}`, { signal }, async () => {
      await producer.check(data, `data of ${what}`);
      // A schedule is found through its queue, which must therefore exist before the first tick.
      await this.queue.backend.ensure();
      for (let written: unknown = "conflict"; written === "conflict";) {
        const entry = await control.last(key);
        const old = entry && scheduleFormat.decode(entry.body).head;
        const same = (["cron", "timeZone", "every"] as const).every((at) => old?.[at] === head[at]);
        const { since, through } = old && same ? old : { since: now, through: now };
        const record = scheduleFormat.encode({ ...head, since, through }, body);
        checkSize(record.length, payloads.recordLimit, what);
        written = await control.append({
          key,
          body: record,
          expect: entry?.revision ?? 0,
          replace: true,
        });
      }
    });
    this.stopWatching ??= this.queue.watch();
  }

  /** Ends the background work that `set` began, which would keep a destroyed queue in memory. */
  stopFiring(): void {
    this.stopWatching?.();
    this.stopWatching = undefined;
  }

  async list(options?: CallOptions): Promise<Schedule[]> {
    return this.call("list", options, async () => {
      const schedules = new Map<string, Schedule>();
      for await (const entry of this.queue.scope.runtime.control.scan(this.prefix)) {
        const schedule = unlessUnreadable(
          () => this.describe(entry.body),
          (error) => this.queue.scope.report(error),
        );
        if (schedule) schedules.set(schedule.name, schedule);
      }
      return [...schedules.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
    });
  }

  async delete(name: string, options?: CallOptions): Promise<boolean> {
    const { control } = this.queue.scope.runtime;
    const key = this.keyOf(name);
    return this.call("delete one of", options, async () => {
      const existed = (await control.last(key)) !== undefined;
      await control.drop(key);
      return existed;
    });
  }

  private describe(record: Uint8Array): Schedule {
    const { head, body } = scheduleFormat.decode(record);
    const { name, cron, timeZone, every, missed, form } = head;
    const tick = tickFinder(head)(head.through);
    const next = tick === Infinity ? undefined : new Date(tick);
    return { name, cron, timeZone, every, missed, data: this.read({ form, body }), next };
  }

  /** Whoever only lists schedules may lack their codec, and then gets the bytes. */
  private read(payload: Payload): unknown {
    const { runtime, schemas } = this.queue.scope;
    try {
      return runtime.codecs.decode(payload, schemas.codec?.(undefined));
    } catch (error) {
      if (error instanceof UnsupportedError) return new Uint8Array(payload.body);
      throw error;
    }
  }

  private get prefix(): string {
    return this.queue.feed.keyOf(SCHEDULES);
  }

  private keyOf(name: unknown): string {
    checkText(name, "A schedule's name");
    return this.prefix + toToken(name);
  }

  private call<T>(verb: string, given: unknown, work: () => Promise<T>): Promise<T> {
    return this.queue.call(`${verb} the schedules of`, given, work);
  }
}

function checkSize(size: number, limit: number, what: string): void {
  if (size <= limit) return;
  throw new PayloadTooLargeError(
    `Cannot set ${what}: it takes ${size} bytes, and the limit is ${limit}. Put the data in a bucket, and schedule its name.`,
    { size, limit },
  );
}
