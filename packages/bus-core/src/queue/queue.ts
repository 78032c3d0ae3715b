import type { QueueControls, QueueStats } from "../api.js";
import { Pacer } from "../runtime/pacer.js";
import { eitherSignal } from "../util/abort.js";
import { LinkedList } from "../util/linked-list.js";
import type { QueueBackend } from "./backend/backend.js";
import { type BackendOptions, openBackend } from "./backend/open.js";
import { Admission } from "./consume/admission.js";
import type { Delivery } from "./consume/delivery.js";
import { Fetcher } from "./consume/fetcher.js";
import { LeaseKeeper } from "./consume/leases.js";
import { ReleasedPayloads } from "./consume/released-payloads.js";
import { Settler } from "./consume/settler.js";
import { ControlFeed } from "./control/feed.js";
import { Pause } from "./control/pause.js";
import { RateLimiter } from "./control/rate-limit.js";
import type { QueueHooks } from "./hooks.js";
import { DeadLetterStore } from "./outcomes/dead-letters.js";
import { Results } from "./outcomes/results.js";
import { Producer } from "./produce/producer.js";
import { ownedForm, tryDecodeTask } from "./record.js";
import { ParsedData } from "./retry/parsed-data.js";
import { Suspects } from "./retry/suspects.js";
import { TaskNotes } from "./retry/task-notes.js";
import { Scheduler } from "./schedule/scheduler.js";
import type { QueueScope } from "./scope.js";

/** The parts of one queue, put together. Everything that has workers runs on this. */
export class Queue {
  readonly backend: QueueBackend;
  readonly feed: ControlFeed;
  readonly pause: Pause;
  readonly results: Results;
  readonly producer: Producer;
  readonly leases: LeaseKeeper;
  readonly pacer: Pacer;
  readonly fetcher: Fetcher;
  readonly admission: Admission;
  /** The unsettled tasks that this bus holds, through any handle of the queue. */
  readonly deliveries: LinkedList<Delivery>;
  private readonly deadLetters: DeadLetterStore;
  private readonly notes: TaskNotes;
  private readonly scheduler: Scheduler;
  private watchers = 0;
  private watching: AbortController | undefined;

  constructor(
    readonly scope: QueueScope,
    hooks: QueueHooks = {},
    backendOptions: BackendOptions = {},
  ) {
    const { runtime, name, settings } = scope;
    const key = `deliveries ${name}`;
    const deliveries = (this.deliveries = runtime.cached(key, () => new LinkedList<Delivery>()));
    const feed = (this.feed = new ControlFeed(scope));
    const pause = (this.pause = new Pause(scope, feed));
    const backend = (this.backend = openBackend(scope, feed, backendOptions, () => {
      for (const delivery of deliveries) delivery.abortIfCancelled();
    }));
    const results = (this.results = new Results(scope));
    this.producer = new Producer(scope, backend, results);
    const deadLetters = (this.deadLetters = new DeadLetterStore(scope, backend, results));
    this.scheduler = new Scheduler(scope, feed, this.producer);

    const leases = (this.leases = new LeaseKeeper(scope, backend));
    const pacer = (this.pacer = new Pacer(runtime.clock, () => leases.renewIfDue()));
    const notes = (this.notes = new TaskNotes(scope));
    const suspects = new Suspects(scope, notes);
    const parsedData = new ParsedData(scope, notes);
    const released = new ReleasedPayloads(scope);
    const limiter = settings.rateLimit && new RateLimiter(scope, settings.rateLimit);
    const common = { scope, hooks, backend, leases, results, parsedData, released };
    const settler = new Settler({ ...common, deadLetters, notes });
    this.fetcher = new Fetcher({ scope, backend, leases, feed, pause, limiter });
    const consuming = { settler, suspects, deliveries, pacer, feed, pause, limiter };
    this.admission = new Admission({ ...common, ...consuming });
  }

  /** Follows pauses, cancels and schedules until the returned function is called or the bus closes. */
  watch(): () => void {
    if (this.watchers++ === 0) {
      this.watching = new AbortController();
      const signal = eitherSignal(this.watching.signal, this.scope.runtime.closing);
      if (!signal.aborted)
        for (const part of [this.feed, this.backend, this.scheduler]) part.run(signal);
    }
    return () => {
      if (--this.watchers === 0) this.watching?.abort(null);
    };
  }

  /** Resolves once tasks may be leased. `watch` must have been called. */
  async ready(signal: AbortSignal): Promise<void> {
    await this.backend.ensure();
    await this.feed.ready(signal);
  }

  async stats(): Promise<QueueStats> {
    const [{ ready, active, delayed, blocked }, dead] = await Promise.all([
      this.backend.count(),
      this.deadLetters.space.describe(),
    ]);
    return { ready, active, delayed: delayed + blocked, dead: dead?.entries ?? 0 };
  }

  async destroy(): Promise<void> {
    const { runtime, name } = this.scope;
    const { payloads } = runtime;
    // Other processes see writes to the control space, but not drops.
    if (await this.pause.read()) await this.pause.set(false);
    await this.scheduler.destroy();
    const forms = [];
    for await (const body of payloads.offloads ? this.backend.scan() : []) {
      const form = ownedForm(tryDecodeTask(body)?.head);
      if (form?.object !== undefined) forms.push(form);
    }
    await this.backend.destroy();
    for (const form of forms) await payloads.release(form);
    if (payloads.offloads) await this.deadLetters.purge();
    await this.deadLetters.space.destroy();
    await this.results.destroy();
    await this.scope.dedupeRecords().drop(`${name}.`);
    await this.notes.destroy();
  }

  /** Runs one of the user's calls, which `verb` names: "pause" for "pause queue "mail"". */
  call<T>(verb: string, given: unknown, work: () => Promise<T>): Promise<T> {
    return this.scope.runtime.calls.runChecked(`${verb} ${this.scope.label}`, given, work);
  }

  get controls(): QueueControls {
    return {
      deadLetters: this.deadLetters,
      pause: (options) => this.call("pause", options, () => this.pause.set(true)),
      resume: (options) => this.call("resume", options, () => this.pause.set(false)),
      isPaused: (options) => this.call("look at", options, () => this.pause.read()),
      taken: (options) => this.call("count", options, () => this.backend.taken()),
    };
  }
}
