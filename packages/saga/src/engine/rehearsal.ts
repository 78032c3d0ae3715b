import type { MessageBus } from "@longship/bus-core";
import { type SagaSettings, settingsOf } from "../definition.js";
import type { Kind } from "../journal/entries.js";
import { Journal } from "../journal/journal.js";
import { SagaScope } from "../scope.js";
import { Script } from "./script.js";

/** Replays a run as a worker that took it over would, but starts no step and writes nothing. */
export class Rehearsal {
  private readonly saga: SagaSettings;
  private readonly journal: Journal;

  constructor(bus: MessageBus, definition: unknown, id: string) {
    this.saga = settingsOf(definition);
    this.journal = new Journal(SagaScope.of(bus, this.saga.name), id);
  }

  get state() {
    return this.journal.state;
  }

  async refresh(): Promise<void> {
    await this.journal.refresh();
  }

  /** The steps that the function asks for, given the journal as it was at the last `refresh`. */
  async replay(): Promise<{ name: string; kind: Kind }[]> {
    const { started } = this.state;
    if (!started) return [];
    const script = new Script(this.journal, started, this.saga, () => undefined);
    await script.begin();
    await script.catchUp();
    return [...script.operations.values()];
  }
}
