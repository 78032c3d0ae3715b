/** One run of the saga on a bus of its own, with some faults, from its start to the verdict. */
import { DAY, fromFailure, quote } from "@longship/bus-core/internal";
import { openSaga } from "@longship/saga";
import { UnawaitedError } from "@longship/saga/internal";
import type { TestBus } from "../bus/api.js";
import type { Invoke } from "../bus/handlers.js";
import { Rig } from "../bus/test-bus.js";
import type { ExploredRun } from "./api.js";
import { Attempts } from "./attempts.js";
import { Cast } from "./cast.js";
import { Gates } from "./gates.js";
import { judge, type Problem } from "./judge.js";
import { type Opening, Plot } from "./plot.js";
import type { Settings } from "./settings.js";
import type { Stage } from "./stage.js";
import { describeError, type Line, Story } from "./story.js";
import { Waits } from "./waits.js";
import type { WatchedRun } from "./watched-run.js";

export interface Result {
  readonly saga: string;
  readonly faults: readonly string[];
  /** The faults whose points the run never came to. */
  readonly unreached: readonly string[];
  readonly openings: readonly Opening[];
  readonly status: ExploredRun["status"] | undefined;
  readonly story: readonly Line[];
  /** Steps of an undone run that have no undo. */
  readonly standing: readonly string[];
  readonly problem: Problem | undefined;
}

/** After the run's end, how long the tasks and events that it left behind may go on. */
const AFTERMATH = 3_600_000;
/** A run with no timer of its own never ends, if this much time or this many timers change nothing. */
const SILENCE = { length: 367 * DAY, timers: 20_000 };
const LONGEST_JOURNAL = 1000;

export async function runTrial(settings: Settings, faults: readonly string[]): Promise<Result> {
  const rig = new Rig(settings.bus);
  rig.verdict.lenient = true;
  const bus = await rig.open();
  try {
    return await new Trial(settings, new Plot(faults), rig, bus).run();
  } finally {
    await bus.close({ grace: 0 });
  }
}

class Trial {
  private readonly story = new Story();
  private readonly gates: Gates;
  private readonly attempts: Attempts;
  private readonly waits: Waits;
  private readonly cast: Cast;
  /** Set before any step can run. */
  private root!: WatchedRun;

  constructor(
    private readonly settings: Settings,
    private readonly plot: Plot,
    private readonly rig: Rig,
    private readonly bus: TestBus,
  ) {
    const { story } = this;
    const stage: Stage = {
      plot,
      story,
      gates: (this.gates = new Gates(plot, story)),
      park: (wait) => rig.jobs.park(wait),
      mayCancel: () => {
        const { cancel, closing, committed } = this.root.state;
        return !cancel && !closing && !committed;
      },
      cancel: () => this.root.handle.cancel(),
      crash: () => bus.faults.crash(),
    };
    this.attempts = new Attempts(stage);
    this.waits = new Waits(stage, settings.events);
    this.cast = new Cast(bus, rig.jobs, this.waits);
    rig.intercept = this.intercept;
  }

  async run(): Promise<Result> {
    const { settings, bus, cast, plot } = this;
    const fakes = await settings.fakes(bus);
    const definition = settings.saga(fakes);
    this.root = cast.watch(definition, settings.id);
    const runs = openSaga(bus, cast.enlist(definition));
    await cast.ready();
    await runs.start(settings.input, { id: settings.id });

    const end = await this.drive();
    const outcome = end === "over" ? await this.outcome() : undefined;
    const problem = outcome ? await judge(settings, fakes, outcome) : end;
    return {
      saga: definition.name,
      faults: plot.faults,
      unreached: [...plot.pending],
      openings: plot.openings,
      status: outcome?.status,
      story: [...this.story.lines],
      standing: [...cast.runs.values()].flatMap((run) => run.standing),
      problem: typeof problem === "object" ? problem : undefined,
    };
  }

  private readonly intercept: Invoke = async (call, run) => {
    const attempt = this.cast.attemptOf(call, run);
    if (attempt) return this.attempts.make(attempt);
    try {
      return await run();
    } catch (error) {
      const where = "name" in call ? ` on ${quote(call.name)}` : "";
      this.story.tell(`A handler${where} throws ${describeError(error)}`);
      throw error;
    }
  };

  /** Lets one thing happen at a time, and moves the clock only when nothing else can. */
  private async drive(): Promise<Problem | "over" | "starved"> {
    const { clock } = this.rig;
    let progress = { entries: 0, at: clock.monotonic(), timers: 0 };
    for (;;) {
      await clock.idle();
      await this.cast.ready();
      const runs = [...this.cast.runs.values()];
      for (const run of runs) {
        // Up to its last fault, this trial goes as an earlier one, which was replayed.
        const detail = await run.catchUp(this.story, this.plot.pending.length === 0);
        if (detail) return { claim: "is not deterministic", detail };
      }
      const entries = runs.reduce((sum, { state }) => sum + state.entries.length, 0);
      if (entries > progress.entries) progress = { entries, at: clock.monotonic(), timers: 0 };
      if (entries > LONGEST_JOURNAL) {
        return { claim: "does not end", detail: `It has written ${LONGEST_JOURNAL} entries.` };
      }
      if (await this.gates.openNext()) continue;

      const dropped = this.bus.errors.find(({ error }) => error instanceof UnawaitedError)?.error;
      if (dropped) return { claim: "drops work", detail: dropped.message, cause: dropped };
      const stuck = runs.find(({ state }) => state.inactive?.type === "stuck");
      if (stuck && (isParkedByBug(stuck) || !this.attempts.failedOnPurpose))
        return this.stuckAt(stuck);
      if (stuck) await this.resume(stuck);
      else if (this.root.state.ended) {
        const going = ++progress.timers < SILENCE.timers;
        if (!going || !clock.fireNext(progress.at + AFTERMATH)) return "over";
      } else {
        const timed = runs.some(({ state }) => !state.ended && state.timers.size > 0);
        const going = timed || ++progress.timers < SILENCE.timers;
        const end = timed ? Infinity : progress.at + SILENCE.length;
        if (!going || !clock.fireNext(end)) return this.waits.starved ? "starved" : endless(runs);
      }
    }
  }

  private async resume(run: WatchedRun): Promise<void> {
    this.story.tell("The outage ends, and an operator resumes the run.");
    this.attempts.endOutages();
    await run.handle.resume();
  }

  private stuckAt({ state: { inactive } }: WatchedRun): Problem | "over" {
    if (inactive?.type !== "stuck" || (this.settings.allowStuck && !inactive.bug)) return "over";
    const cause = fromFailure(inactive.failure);
    const where = inactive.step === undefined ? "" : ` at step ${quote(inactive.step)}`;
    return { claim: `gets stuck${where}`, detail: describeError(cause), cause };
  }

  private async outcome(): Promise<ExploredRun | undefined> {
    const run = await this.root.rehearsal.describe();
    if (!run) return undefined;
    const known = { ...run, faults: this.plot.faults, bus: this.bus };
    if (run.status === "completed") return { ...known, status: "completed" };
    // A run whose child is stuck is itself only waiting.
    const status = run.status === "compensated" ? "compensated" : "stuck";
    return { ...known, status, output: undefined };
  }
}

function isParkedByBug({ state: { inactive } }: WatchedRun): boolean {
  return inactive?.type === "stuck" && inactive.bug === true;
}

function endless(runs: readonly WatchedRun[]): Problem {
  const open = runs.flatMap(({ state, teller }) =>
    [...(state.ended ? [] : state.steps.values())]
      .filter((step) => (step.undo.opened ? !step.undo.outcome : !step.do.outcome))
      .map(({ name, kind }) => `${kind} ${quote(teller.prefix + name)}`),
  );
  const advice =
    "Give it a timeout, or give the explorer what it waits for: an event in `events`, or a worker in `fakes`.";
  const detail = `It waits for ever${open.length > 0 ? ` in ${open.join(" and ")}` : ""}. ${advice}`;
  return { claim: "does not end", detail };
}
