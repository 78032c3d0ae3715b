/** What can go wrong with one attempt at a step, at an undo, or at a task that a saga calls. */
import { once } from "node:events";
import { PermanentError, TimeoutError } from "@longship/bus-core";
import { quote } from "@longship/bus-core/internal";
import type { Stage } from "./stage.js";
import { describeError } from "./story.js";

export interface Attempt {
  readonly sort: "step" | "undo" | "task";
  readonly name: string;
  /** The step's key, which its undo shares. */
  readonly key: string;
  readonly undoes: boolean;
  /** Something aborts its signal if it takes too long. */
  readonly limited: boolean;
  readonly signal: AbortSignal;
  readonly run: () => unknown;
}

const FAILURES = ["refused", "fails", "stays down", "times out", "never answers", "crash"] as const;
const WITH_CANCELS = [...FAILURES, "cancel before", "cancel after"] as const;
/** What is tried without limit must get through in the end. */
const LONGEST_OUTAGE = 25;

export class Attempts {
  /** Whether the latest attempt to fail was made to. A run that is then stuck is not to blame. */
  failedOnPurpose = false;
  private readonly counts = new Map<string, number>();
  /** For each step that is down, how many more of its attempts fail. */
  private readonly outages = new Map<string, number>();
  private readonly effects = new Set<string>();
  private crashes = 0;

  constructor(private readonly stage: Stage) {}

  endOutages(): void {
    this.outages.clear();
    this.failedOnPurpose = false;
  }

  async make(attempt: Attempt): Promise<unknown> {
    const { plot, story, mayCancel } = this.stage;
    const { sort, name, key, undoes } = attempt;
    const target = `${sort} ${name}`;
    const title = `${{ step: "Step", undo: "The undo of", task: "Task" }[sort]} ${quote(name)}`;
    const outage = this.outages.get(target) ?? 0;
    if (outage > 0) {
      this.outages.set(target, outage - 1);
      return this.fail(unavailable());
    }

    const number = (this.counts.get(target) ?? 0) + 1;
    const point = number === 1 ? target : `${target} #${number}`;
    await this.awaitTurn(point, title);
    this.counts.set(target, number);
    const subject = number === 1 ? title : `${title} runs again with the same key, and`;
    const single = number === 1 && (!undoes || this.effects.has(key));
    const fault = plot.at(point, !undoes && mayCancel() ? WITH_CANCELS : FAILURES, single);

    switch (fault) {
      case "refused":
        story.fault(`${subject} is refused for good, with no effect.`);
        return this.fail(new PermanentError("refused"));
      case "fails":
        story.fault(`${subject} fails before it takes effect.`);
        return this.fail(unavailable());
      case "stays down":
        story.fault(`${subject} fails before it takes effect, and so does each retry.`);
        this.outages.set(target, LONGEST_OUTAGE);
        return this.fail(unavailable());
      case "cancel before":
        story.fault(`${title} has yet to take effect when the run is cancelled.`);
        await this.cancel();
        attempt.signal.throwIfAborted();
    }

    const outcome = await this.run(attempt);
    const did = `${subject} ${"value" in outcome ? "takes effect" : "throws"}`;
    switch (fault) {
      case "times out":
        story.fault(`${did}, and then times out.`);
        return this.timeOut(attempt);
      case "never answers":
        story.fault(`${did}, and then times out. Each retry fails.`);
        this.outages.set(target, LONGEST_OUTAGE);
        return this.timeOut(attempt);
      case "crash":
        story.fault(`${did}, and the worker crashes before that is written down.`);
        this.crashes++;
        return this.stage.crash();
    }
    story.tell("value" in outcome ? `${did}.` : `${did} ${describeError(outcome.error)}`);
    if (fault === "cancel after") {
      story.fault("The run is cancelled before it hears of that.");
      await this.cancel();
    }
    if ("value" in outcome) return outcome.value;
    this.failedOnPurpose = false;
    throw outcome.error;
  }

  /** An attempt whose worker crashes meanwhile never gets its turn. */
  private awaitTurn(point: string, title: string): Promise<void> {
    const { crashes } = this;
    const stale = () => this.crashes !== crashes;
    return this.stage.park(
      () => new Promise<void>((open) => this.stage.gates.add({ point, title, open, stale })),
    );
  }

  private async run({ run, key }: Attempt): Promise<{ value: unknown } | { error: unknown }> {
    try {
      const value = await run();
      this.effects.add(key);
      return { value };
    } catch (error) {
      return { error };
    }
  }

  private async cancel(): Promise<void> {
    const { stage } = this;
    await stage.cancel();
    await stage.park(() => stage.gates.pause());
  }

  /** Where there is a timeout, it is the engine's own that fires. */
  private async timeOut({ limited, signal }: Attempt): Promise<never> {
    this.failedOnPurpose = true;
    if (limited && !signal.aborted) await this.stage.park(() => once(signal, "abort"));
    return this.fail(new TimeoutError("no answer"));
  }

  private fail(error: Error): never {
    this.failedOnPurpose = true;
    // A stack would show only the explorer, and is dear to format.
    throw Object.assign(error, { stack: undefined });
  }
}

function unavailable(): Error {
  return new Error("unavailable");
}
