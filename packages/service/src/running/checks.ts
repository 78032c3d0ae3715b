import { quote } from "@longship/bus-core/internal";
import type { Made } from "../dependencies/scope.js";
import type { Logger } from "../logger.js";
import { unlessAborted, withDeadline } from "./waits.js";

const LONGEST_CHECK = 1000;

/** Runs the dependencies' checks. One that hangs is not called again until it has ended. */
export class Checks {
  private readonly underWay = new Map<Made, Promise<unknown>>();
  private readonly failing = new Set<Made>();

  constructor(private readonly log: Logger) {}

  /** An error may hold an address or a password, so it goes to the log and not to the prober. */
  async problems(all: readonly Made[]): Promise<string[]> {
    const checked = all.filter(({ dependency }) => dependency.check);
    await Promise.all(checked.map((made) => this.update(made)));
    return checked
      .filter((made) => this.failing.has(made))
      .map(({ dependency }) => `The check of dependency ${quote(dependency.name)} fails.`);
  }

  private async update(made: Made): Promise<void> {
    const dependency = made.dependency.name;
    try {
      const verdict = await withDeadline(LONGEST_CHECK, "The check", (late) =>
        unlessAborted(late, () => this.call(made)),
      );
      if (verdict === false) throw new Error("The check gave false.");
      if (this.failing.delete(made)) this.log.info({ dependency }, "Check passes again");
    } catch (error) {
      if (!this.failing.has(made)) this.log.warn({ err: error, dependency }, "Check fails");
      this.failing.add(made);
    }
  }

  private call(made: Made): Promise<unknown> {
    const call =
      this.underWay.get(made) ??
      Promise.resolve(made.value as never)
        .then(made.dependency.check)
        .finally(() => this.underWay.delete(made));
    this.underWay.set(made, call);
    return call;
  }
}
