import type { MessageBus } from "@longship/bus-core";
import type { RunDescription } from "../api.js";
import { type SagaSettings, settingsOf } from "../definition.js";
import { Journal } from "../journal/journal.js";
import { describeRun } from "../runs/describe.js";
import { SagaScope } from "../scope.js";
import { Execution } from "./execution.js";

/** For the test kit: replays a run as a new owner would, but starts no step and writes nothing. */
export class ReadOnlyRun {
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

  /** As `Run.describe` and `Run.result`, without reading the journal again. */
  async describe(): Promise<(RunDescription & { output: unknown }) | undefined> {
    const { journal } = this;
    const { started, ended } = journal.state;
    const completed = ended && !ended.failure;
    const output = completed ? await journal.scope.runtime.payloads.read(ended) : undefined;
    return started && { ...(await describeRun(journal, started)), output };
  }

  /**
   * Replays the journal as of the last `refresh`. `awaitOtherWork` waits while the function is busy
   * with something that is not a step, and returns whether it was.
   */
  async replay(awaitOtherWork: () => Promise<boolean>): Promise<void> {
    const { started } = this.state;
    if (!started) return;
    const execution = await Execution.replay({ journal: this.journal, started, saga: this.saga });
    while (await awaitOtherWork()) await execution.catchUp();
  }
}
