import type { Entry } from "../../ports.js";
import { follow } from "../../runtime/follow.js";
import { Condition } from "../../util/condition.js";
import type { QueueScope } from "../scope.js";

export type ControlRecord = Pick<Entry, "key" | "revision" | "body">;

/** With `snapshot`, the records are all that there are. Otherwise they are changes. */
type Listener = (records: readonly ControlRecord[], snapshot: boolean) => void;

/**
 * One watch on a queue's records in the control space: its pause, schedules and cancels. A process
 * that takes tasks keeps a copy of them, so that a task needs no extra read.
 */
export class ControlFeed {
  /** Notified after the listeners have had a change. */
  readonly changed = new Condition();
  /** Set while an announced change is being read. No task may start until then. */
  refreshing: Promise<unknown> | undefined;
  private readonly prefix: string;
  private readonly listeners = new Map<string, Listener>();
  private loaded = false;

  constructor(private readonly scope: QueueScope) {
    this.prefix = `queue.${scope.name}.`;
  }

  keyOf(part: string): string {
    return this.prefix + part;
  }

  /** Passes on the records whose keys start with `keyOf(part)`. */
  listen(part: string, listener: Listener): void {
    this.listeners.set(this.keyOf(part), listener);
  }

  run(signal: AbortSignal): void {
    const { runtime, owner } = this.scope;
    const apply = (entries: Entry[], snapshot: boolean) => {
      this.loaded = true;
      this.apply(entries, snapshot);
    };
    this.loaded = false;
    void runtime.repeat(owner, signal, async () => {
      const stop = await this.notifications.listen((key) => this.refresh(key));
      follow(runtime, this.prefix, { context: owner, signal, apply });
      while (!signal.aborted) await this.changed.wait(signal);
      stop();
    });
  }

  /** Resolves once the listeners have had the first snapshot. */
  async ready(signal: AbortSignal): Promise<void> {
    while (!this.loaded && !signal.aborted) await this.changed.wait(signal);
  }

  /** Stores a record and announces it. With `confirm`, no later push can overtake the announcement. */
  async put(key: string, body: Uint8Array, confirm = false): Promise<void> {
    const revision = await this.scope.runtime.control.put(key, body);
    if (this.loaded) this.apply([{ key, body, revision }], false);
    if (confirm) await this.notifications.sendAndConfirm(key);
    else this.notifications.send(key);
  }

  private get notifications() {
    const { runtime } = this.scope;
    return runtime.notifications(runtime.control);
  }

  /** A task that is pushed after a pause may arrive before the watch reports the pause. */
  private refresh(key: string): void {
    if (!this.loaded || !key.startsWith(this.prefix) || !/^[\w=-]+(\.[\w=-]+)+$/.test(key)) return;
    const reading = this.scope.runtime.control
      .last(key)
      .then((entry) => entry && this.apply([entry], false));
    // If the read fails, the watch still brings the change.
    const all = Promise.allSettled([this.refreshing, reading]).then(() => {
      if (this.refreshing === all) this.refreshing = undefined;
    });
    this.refreshing = all;
  }

  private apply(records: readonly ControlRecord[], snapshot: boolean): void {
    for (const [prefix, listener] of this.listeners) {
      const matching = records.filter(({ key }) => key.startsWith(prefix));
      listener(matching, snapshot);
    }
    this.changed.notifyAll();
  }
}
