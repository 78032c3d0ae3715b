import type { MessageBus } from "@longship/bus-core";
import {
  type Notifications,
  quote,
  type Runtime,
  runtimeOf,
  type Space,
} from "@longship/bus-core/internal";
import { StatusIndex } from "./journal/status-index.js";
import { QuickResults } from "./runs/quick-results.js";
import { Wakes } from "./wakes.js";

/**
 * The storage, queues and notifications that all runs of one saga share, whatever their version.
 */
export class SagaScope {
  readonly runtime: Runtime;
  readonly label: string;
  readonly journals: Space;
  readonly index: StatusIndex;
  readonly wakes: Wakes;
  readonly quickResults: QuickResults;
  /** Tells callers of `result` that a run has ended or is stuck. A hint can be lost. */
  readonly endHints: Notifications;
  /** Tells a run's owner that the journal has a new message. A hint can be lost. */
  readonly messageHints: Notifications;

  private constructor(
    readonly bus: MessageBus,
    readonly name: string,
  ) {
    const runtime = (this.runtime = runtimeOf(bus));
    runtime.checkStore("open a saga");
    const space = (kind: string) =>
      runtime.space(runtime.nameOf(kind, name), { source: "saga", name });
    this.label = `saga ${quote(name)}`;
    this.journals = space("saga-journal");
    this.index = new StatusIndex(space("saga-index"), runtime.payloads.recordLimit, (error) =>
      this.report(error),
    );
    this.endHints = runtime.notifications(this.index.space);
    this.messageHints = runtime.notifications(this.journals);
    this.wakes = new Wakes(runtime, name, this.label);
    this.quickResults = new QuickResults(runtime, this.endHints);
  }

  static of(bus: MessageBus, name: string): SagaScope {
    return runtimeOf(bus).singleton(`saga ${name}`, () => new SagaScope(bus, name));
  }

  /** Emits the bus's `error` event. `handler` is true if the user's step threw the error. */
  report(error: unknown, id?: string, handler?: boolean): void {
    this.runtime.report(error, { source: "saga", name: this.name, id, handler });
  }
}
