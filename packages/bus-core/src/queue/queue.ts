import type { QueueControls, QueueStats } from "../api.js";
import { callOptions, type CallOptions, parseOptions } from "../options.js";
import { noteName } from "../runtime/directory.js";
import { Pacer } from "../runtime/pacer.js";
import { lostError } from "../runtime/provision.js";
import { Roster } from "../runtime/roster.js";
import { sharedController } from "../runtime/signals.js";
import { BrokerQueue } from "./broker-queue.js";
import { Control } from "./control.js";
import { DeadLetterStore } from "./dead-letters.js";
import type { Delivery } from "./delivery.js";
import { Intake } from "./intake.js";
import { KeyLines } from "./keys.js";
import { Leases } from "./lease.js";
import { Outcomes } from "./outcomes.js";
import { ParsedData } from "./parsed-data.js";
import { Producer } from "./producer.js";
import { ownedForm, tryDecodeTask } from "./record.js";
import { Results } from "./results.js";
import { Scheduler } from "./scheduler.js";
import type { QueueScope } from "./scope.js";
import { StepCopies } from "./step-copies.js";
import { Suspects } from "./suspects.js";
import { TaskNotes } from "./task-notes.js";
import { Traces } from "./traces.js";

/** The parts of one queue, put together. Task queues, topics' groups and sagas all run on this. */
export class Queue {
  readonly broker: BrokerQueue;
  readonly keys: KeyLines;
  readonly traces: Traces;
  readonly stepCopies: StepCopies;
  readonly notes: TaskNotes;
  readonly suspects: Suspects;
  readonly parsedData: ParsedData;
  readonly results: Results;
  readonly producer: Producer;
  readonly deadLetters: DeadLetterStore;
  readonly control: Control;
  readonly leases: Leases;
  readonly pacer: Pacer;
  readonly outcomes = new Outcomes(this);
  readonly intake: Intake;
  /** The unsettled tasks that this bus holds, through any handle of the queue. */
  readonly deliveries: Roster<Delivery>;
  private readonly scheduler: Scheduler;
  private attendants = 0;
  private stopAttending: (() => void) | undefined;

  constructor(readonly scope: QueueScope) {
    const { runtime, name, settings } = scope;
    const onLost = () => {
      scope.report(lostError(name));
      this.keys.restore().catch((error: unknown) => scope.report(error));
    };
    this.broker = new BrokerQueue(runtime.link, name, {
      dedupeWindow: settings.retention.ids,
      beforeDefine: () => noteName(runtime, scope.context),
      onLost,
    });
    this.keys = new KeyLines(scope, this.broker);
    this.traces = new Traces(scope);
    this.stepCopies = new StepCopies(scope, this.traces);
    this.notes = new TaskNotes(scope);
    this.suspects = new Suspects(scope, this.notes);
    this.parsedData = new ParsedData(scope, this.notes);
    this.results = new Results(scope);
    this.producer = new Producer(scope, this.broker, this.keys, this.results);
    this.deadLetters = new DeadLetterStore(scope, this.producer, this.results);
    this.leases = new Leases(scope);
    this.pacer = new Pacer(runtime.clock, () => this.leases.catchUp());
    this.intake = new Intake(this);
    this.deliveries = runtime.shared(`deliveries ${name}`, () => new Roster());
    this.scheduler = new Scheduler(scope, this.producer);
    this.control = new Control(scope, {
      onCancel: () => {
        for (const delivery of this.deliveries) delivery.checkCancelled();
      },
      onSchedules: (entries, whole) => this.scheduler.update(entries, whole),
      isEmpty: async () => {
        const { ready, active, delayed } = await this.stats();
        return ready + active + delayed === 0;
      },
    });
  }

  /** Follows pauses, cancels and schedules until the returned function is called or the bus closes. */
  attend(): () => void {
    const { closing } = this.scope.runtime;
    if (this.attendants++ === 0 && !closing.aborted) {
      const attending = sharedController();
      const stop = () => {
        closing.removeEventListener("abort", stop);
        attending.abort(null);
      };
      closing.addEventListener("abort", stop);
      this.stopAttending = stop;
      this.control.follow(attending.signal);
      this.scheduler.run(attending.signal);
    }
    return () => {
      if (--this.attendants === 0) this.stopAttending?.();
    };
  }

  /** Resolves once tasks may be taken. Someone must attend the queue. */
  async ready(signal: AbortSignal): Promise<void> {
    await this.broker.ensure();
    await this.control.ready(signal);
  }

  async stats(): Promise<QueueStats> {
    const [{ ready, active, delayed }, backlog, dead] = await Promise.all([
      this.broker.count(),
      this.keys.backlog(),
      this.deadLetters.space.describe(),
    ]);
    return { ready, active, delayed: delayed + backlog, dead: dead?.entries ?? 0 };
  }

  async destroy(): Promise<void> {
    const { payloads } = this.scope.runtime;
    await this.control.destroy();
    const forms = [];
    for (const records of payloads.offloads ? [this.broker.peek(), this.keys.scan()] : []) {
      for await (const { body } of records) {
        const form = ownedForm(tryDecodeTask(body)?.head);
        if (form?.object !== undefined) forms.push(form);
      }
    }
    await this.keys.destroy();
    await this.broker.destroy();
    for (const form of forms) await payloads.release(form);
    if (payloads.offloads) await this.deadLetters.purge();
    await this.deadLetters.space.destroy();
    await this.results.destroy();
    await this.traces.destroy();
    await this.notes.destroy();
  }

  /** Runs one of the user's calls, which `verb` names: "pause" for "pause queue "mail"". */
  async call<T>(verb: string, given: CallOptions | undefined, work: () => Promise<T>): Promise<T> {
    const what = `${verb} ${this.scope.label}`;
    return this.scope.runtime.calls.run(what, parseOptions(callOptions, given, what), work);
  }

  get controls(): QueueControls {
    return {
      deadLetters: this.deadLetters,
      pause: (options) => this.call("pause", options, () => this.control.setPaused(true)),
      resume: (options) => this.call("resume", options, () => this.control.setPaused(false)),
      isPaused: (options) => this.call("look at", options, () => this.control.isPaused()),
      taken: (options) => this.call("count", options, () => this.broker.taken()),
    };
  }
}
