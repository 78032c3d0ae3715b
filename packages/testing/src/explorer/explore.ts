import { ValidationError } from "@longship/bus-core";
import { quote } from "@longship/bus-core/internal";
import { parseOptions } from "@longship/bus-core/transport";
import type { Exploration, ExploreOptions } from "./api.js";
import { withLoadedDice } from "./loaded-dice.js";
import { reportOf } from "./report.js";
import { Search } from "./search.js";
import { exploreOptions } from "./settings.js";

/**
 * Runs a saga on the real engine, once for each thing that can go wrong. Rejects with
 * ExplorationError, which tells the shortest story that breaks an invariant.
 */
export async function exploreSaga<Fakes, Input, Output, Sent, Events extends readonly unknown[]>(
  options: ExploreOptions<Fakes, Input, Output, Sent, Events>,
): Promise<Exploration> {
  const settings = parseOptions(exploreOptions, options, "exploreSaga");
  const { only } = settings;
  // One start for all runs, so that a story does not depend on when it is told.
  const search = new Search({ ...settings, bus: { now: Date.now(), ...settings.bus } });
  const found = await withLoadedDice(() => (only ? search.trial(only) : search.run()));
  const [unreached] = only && found ? found.unreached : [];
  if (unreached !== undefined) {
    throw new ValidationError(
      `The run never came to the fault ${quote(unreached)}. Check its spelling, or leave out \`only\` if the saga has changed.`,
    );
  }
  if (found?.problem) throw reportOf(found, found.problem);

  const results = [...search.results.values()];
  const ended = (as: string) => results.filter(({ status }) => status === as).length;
  return {
    runs: results.length,
    completed: ended("completed"),
    compensated: ended("compensated"),
    skipped: search.skipped + results.filter(({ unreached }) => unreached.length > 0).length,
  };
}
