import { z } from "zod";
import { sleep } from "../clock.js";
import { decodeRecord, encodeRecord } from "../codec/record.js";
import { toToken } from "../names.js";
import { DAY } from "../options.js";
import type { Entry } from "../ports.js";
import { Bell } from "../runtime/bell.js";
import { follow } from "../runtime/follow.js";
import { sharedController } from "../runtime/signals.js";
import { LONGEST_DELAY } from "./options.js";
import type { TaskHead } from "./record.js";
import type { QueueScope } from "./scope.js";

type Note = Pick<Entry, "key" | "revision" | "body">;

const FIRST_SWEEP = 60_000;
const LONGEST_SWEEP = 3_600_000;
const pauseRecord = z.object({ paused: z.boolean() });
const cancelRecord = z.object({ at: z.number() });

interface ControlHooks {
  readonly onCancel: () => void;
  readonly onSchedules: (entries: readonly Note[], whole: boolean) => void;
  readonly isEmpty: () => Promise<boolean>;
}

/** A queue's pause and its cancels, which a process that takes tasks keeps a live copy of. */
export class Control {
  readonly prefix: string;
  readonly changed = new Bell();
  /** Set while a change is being read that was hinted at. No task starts before it is known. */
  catchingUp: Promise<unknown> | undefined;
  private flow = sharedController();
  private pauseRevision = 0;
  private loaded = false;
  /** When each id was cancelled, by its key. */
  private cancels = new Map<string, number>();

  constructor(
    private readonly scope: QueueScope,
    private readonly hooks: ControlHooks,
  ) {
    this.prefix = `queue.${scope.name}.`;
  }

  /** Aborted while the queue is paused. */
  get flowing(): AbortSignal {
    return this.flow.signal;
  }

  /** Keeps the copy live until `signal` aborts. */
  follow(signal: AbortSignal): void {
    const { runtime, context } = this.scope;
    const apply = (entries: Entry[], whole: boolean) => {
      this.loaded = true;
      this.apply(entries, whole);
    };
    this.loaded = false;
    void runtime.repeat(context, signal, async () => {
      const stop = await this.notices.listen((key) => this.catchUp(key));
      follow(runtime, this.prefix, { context, signal, apply });
      while (!signal.aborted) await this.changed.next(signal);
      stop();
    });
    void runtime.repeat(context, signal, () => this.sweep(signal));
  }

  async ready(signal: AbortSignal): Promise<void> {
    while (!this.loaded && !signal.aborted) await this.changed.next(signal);
  }

  async setPaused(paused: boolean): Promise<void> {
    const key = `${this.prefix}paused`;
    await this.write(key, { paused });
    if (paused) await this.notices.sendAndConfirm(key);
    else this.notices.send(key);
  }

  async isPaused(): Promise<boolean> {
    const entry = await this.scope.runtime.control.last(`${this.prefix}paused`);
    return entry !== undefined && decodeRecord(entry.body, pauseRecord, "a pause").head.paused;
  }

  async cancel(id: string, at: number): Promise<void> {
    await this.write(this.cancelKey(id), { at });
    this.notices.send(this.cancelKey(id));
  }

  /** An id of the user's may be pushed again after its cancel. One that Longship made cannot. */
  isCancelled({ id, uid, at }: TaskHead): boolean {
    const cancelled = this.cancels.size > 0 ? this.cancels.get(this.cancelKey(id)) : undefined;
    return cancelled !== undefined && (uid === undefined || at <= cancelled);
  }

  async forgetCancel(id: string): Promise<void> {
    this.cancels.delete(this.cancelKey(id));
    await this.scope.runtime.control.drop(this.cancelKey(id));
  }

  async destroy(): Promise<void> {
    // Other processes see writes, but not drops.
    if (await this.isPaused()) await this.setPaused(false);
    await this.scope.runtime.control.drop(`${this.prefix}cancel.`);
    await this.scope.runtime.control.drop(`${this.prefix}schedule.`);
  }

  private async write(key: string, head: object): Promise<void> {
    const { runtime } = this.scope;
    const body = encodeRecord(head);
    const revision = await runtime.control.put(key, body);
    if (this.loaded) this.apply([{ key, body, revision }], false);
  }

  private get notices() {
    const { runtime } = this.scope;
    return runtime.notices(runtime.control);
  }

  /** A task that is pushed after a pause can outrun the watch, but not the hint sent before it. */
  private catchUp(key: string): void {
    if (!this.loaded || !key.startsWith(this.prefix) || !/^[\w=-]+(\.[\w=-]+)+$/.test(key)) return;
    const reading = this.scope.runtime.control
      .last(key)
      .then((entry) => entry && this.apply([entry], false));
    // If the read fails, the watch still brings the change.
    const all = Promise.allSettled([this.catchingUp, reading]).then(() => {
      if (this.catchingUp === all) this.catchingUp = undefined;
    });
    this.catchingUp = all;
  }

  private apply(entries: readonly Note[], whole: boolean): void {
    const under = (part: string) => entries.filter(({ key }) => key.startsWith(this.prefix + part));
    let paused = !whole && this.flowing.aborted;
    if (whole) {
      this.cancels.clear();
      this.pauseRevision = 0;
    }
    for (const entry of under("paused")) {
      if (entry.revision < this.pauseRevision) continue;
      this.pauseRevision = entry.revision;
      paused = this.read(entry, pauseRecord)?.paused ?? paused;
    }
    if (paused) this.flow.abort(null);
    else if (this.flowing.aborted) this.flow = sharedController();
    const cancels = under("cancel.");
    for (const entry of cancels)
      this.cancels.set(entry.key, this.read(entry, cancelRecord)?.at ?? 0);
    if (cancels.length > 0) this.hooks.onCancel();
    this.hooks.onSchedules(under("schedule."), whole);
    this.changed.ring();
  }

  /** Removes cancels that no task will come for, and forgets those that others have removed. */
  private async sweep(signal: AbortSignal): Promise<void> {
    const { clock, control } = this.scope.runtime;
    const selector = `${this.prefix}cancel.`;
    await this.changed.next(signal);
    for (
      let pause = FIRST_SWEEP;
      this.cancels.size > 0;
      pause = Math.min(pause * 2, LONGEST_SWEEP)
    ) {
      await sleep(clock, pause, signal);
      if (signal.aborted) return;
      const gone = new Map(this.cancels);
      const oldest =
        clock.now() - ((await this.hooks.isEmpty()) ? FIRST_SWEEP : LONGEST_DELAY + DAY);
      let through = 0;
      for await (const { key, time, revision } of control.scan(selector, { bodies: false })) {
        if (time <= oldest) through = revision;
        else gone.delete(key);
      }
      if (through > 0) await control.drop(selector, through);
      for (const [key, at] of gone) if (this.cancels.get(key) === at) this.cancels.delete(key);
    }
  }

  private read<Schema extends z.ZodType>(
    entry: Note,
    schema: Schema,
  ): z.output<Schema> | undefined {
    try {
      return decodeRecord(entry.body, schema, `a control record of ${this.scope.label}`).head;
    } catch (error) {
      this.scope.report(error);
      return undefined;
    }
  }

  private cancelKey(id: string): string {
    return `${this.prefix}cancel.${toToken(id)}`;
  }
}
