/** One run, the saga's own or a child's: it is followed in its journal, and replayed after each step. */
import type { MessageBus } from "@longship/bus-core";
import { quote } from "@longship/bus-core/internal";
import { openSaga, type Run, type Saga, type SagaDefinition } from "@longship/saga";
import { ReadOnlyRun } from "@longship/saga/internal";
import type { Jobs } from "../bus/jobs.js";
import { Execution, type Listener } from "./execution.js";
import type { Story, Teller } from "./story.js";

export class WatchedRun {
  readonly handle: Run;
  readonly rehearsal: ReadOnlyRun;
  private live: Execution | undefined;
  private replayed: Execution | undefined;
  private executions = 0;
  private told = 0;

  constructor(
    bus: MessageBus,
    private readonly jobs: Jobs,
    private readonly definition: SagaDefinition,
    id: string,
    readonly teller: Teller,
  ) {
    this.handle = openSaga(bus, definition).get(id);
    const run = (saga: Saga, input: unknown) => {
      this.replayed = new Execution(this.executions, jobs);
      return this.replayed.run(definition, saga, input);
    };
    this.rehearsal = new ReadOnlyRun(bus, { ...definition, run }, id);
  }

  get state(): ReadOnlyRun["state"] {
    return this.rehearsal.state;
  }

  /** The steps that may have taken effect, and that nothing could undo. */
  get standing(): string[] {
    const stands = (name: string) => {
      const { outcome } = this.state.steps.get(name)?.do ?? {};
      return outcome?.type === "done" || outcome?.effect === true;
    };
    const names = this.state.failure ? [...(this.live?.withoutUndo ?? [])] : [];
    return names.filter(stands).map((name) => this.teller.prefix + name);
  }

  execute(saga: Saga, input: unknown, listener: Listener): Promise<unknown> {
    this.live = new Execution(this.executions++, this.jobs, listener);
    return this.live.run(this.definition, saga, input);
  }

  /** Tells what is new in the journal. With `replay`, gives how a replay goes astray, if it does. */
  async catchUp(story: Story, replay: boolean): Promise<string | undefined> {
    await this.rehearsal.refresh();
    const { entries } = this.state;
    const news = entries.slice(this.told);
    this.told = entries.length;
    for (const entry of news) story.read(entry, entries, this.teller);
    const heard = news.some((it) => (it.type === "done" || it.type === "failed") && !it.undo);
    if (!replay || !this.live || (this.replayed && !heard)) return undefined;
    await this.rehearsal.replay(() => this.jobs.finish());
    return this.replayed && this.compare(this.live, this.replayed);
  }

  private compare(live: Execution, replayed: Execution): string | undefined {
    const onlyIn = (one: Execution, other: Execution) => {
      const found = [...one.asked].find(([name, kind]) => other.asked.get(name) !== kind);
      return found && `${found[1]} ${quote(this.teller.prefix + found[0])}`;
    };
    const [before, now] = [onlyIn(live, replayed), onlyIn(replayed, live)];
    if (before === undefined && now === undefined) return undefined;
    const cause =
      live.dice.draws > 0
        ? "It calls Math.random() outside a step."
        : "It depends on something outside its input and its steps' results.";
    return `The function asked for ${before ?? "nothing more"}, and on a replay from the journal asks for ${now ?? "nothing more"}.\n${cause} Move that into a step, so that the journal keeps the answer.`;
  }
}
