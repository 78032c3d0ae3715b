/** What can happen while a run waits: one event or another comes, or none, or a cancel. */
import { quote } from "@longship/bus-core/internal";
import type { Run } from "@longship/saga";
import type { Settings } from "./settings.js";
import type { Stage } from "./stage.js";

interface Wait {
  readonly name: string;
  /** None for a sleep. */
  readonly events: readonly string[];
  readonly limited: boolean;
  readonly run: Run;
  readonly over: () => boolean;
}

export class Waits {
  /** An event was kept from a wait that has no timeout, so the run has a right to wait for ever. */
  starved = false;
  private readonly unsent: Settings["events"];
  private readonly deaf = new Map<string, boolean>();

  constructor(
    private readonly stage: Stage,
    events: Settings["events"],
  ) {
    this.unsent = [...events];
  }

  /** Says whether the wait is to miss its event, whoever sends it. Replays get the same answer. */
  begin(wait: Wait): boolean {
    const deaf = this.deaf.get(wait.name) ?? this.decide(wait);
    this.deaf.set(wait.name, deaf);
    return deaf;
  }

  private decide({ name, events, limited, run, over }: Wait): boolean {
    const { plot, story, gates, mayCancel, cancel } = this.stage;
    const sort = events.length > 0 ? "Wait" : "Sleep";
    const gate = { point: `${sort.toLowerCase()} ${name}`, title: `${sort} ${quote(name)}` };
    const [usual, ...others] = this.unsent.filter(({ event }) => events.includes(event.name));
    const choices = new Map(others.map((it) => [`gets ${this.labelOf(it)}`, it]));
    const fault = plot.at(gate.point, [
      ...(events.length > 0 ? ["no event"] : []),
      ...(mayCancel() ? ["cancel"] : []),
      ...choices.keys(),
    ]);
    if (fault === "no event") {
      story.fault(`No event comes for wait ${quote(name)}.`);
      this.starved ||= !limited;
      return true;
    }
    if (fault === "cancel") {
      const open = async () => {
        story.fault(`The run is cancelled during ${sort.toLowerCase()} ${quote(name)}.`);
        if (!(await cancel())) this.starved ||= !limited;
      };
      gates.add({ ...gate, open, stale: over });
      return true;
    }
    const arrival = choices.get(fault ?? "") ?? usual;
    if (!arrival) return false;
    this.unsent.splice(this.unsent.indexOf(arrival), 1);
    const open = () => {
      if (fault) story.fault(`Another event than usual comes for wait ${quote(name)}.`);
      return run.signal(arrival.event, arrival.data);
    };
    gates.add({ ...gate, open, stale: over });
    return false;
  }

  /** Events of one name are told apart by number. */
  private labelOf(arrival: Settings["events"][number]): string {
    const { name } = arrival.event;
    const index = this.unsent.filter(({ event }) => event.name === name).indexOf(arrival);
    return index === 0 ? name : `${name} #${index + 1}`;
  }
}
