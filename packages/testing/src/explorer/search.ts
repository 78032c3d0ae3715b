/**
 * Which runs to make. Nobody knows a saga's points in advance, so each run says where it could have
 * had one more fault, and the search goes from no faults to more and more.
 */
import { seededRandom } from "../random.js";
import type { Settings } from "./settings.js";
import { type Result, runTrial } from "./trial.js";

export class Search {
  /** By their faults. */
  readonly results = new Map<string, Result>();
  skipped = 0;

  constructor(private readonly settings: Settings) {}

  /** Gives the shortest story that goes wrong. */
  async run(): Promise<Result | undefined> {
    const faultless = await this.trial([]);
    if (faultless.problem) return faultless;
    const found = (await this.singles(faultless)) ?? (await this.combinations(faultless));
    return found && this.shrink(found);
  }

  async trial(faults: readonly string[]): Promise<Result> {
    const result = this.results.get(keyOf(faults)) ?? (await runTrial(this.settings, faults));
    this.results.set(keyOf(faults), result);
    return result;
  }

  /** Each fault once. An undo, or a fallback, comes with the fault that first led to it. */
  private async singles(faultless: Result): Promise<Result | undefined> {
    const seen = new Set<string>();
    for (let round = [faultless]; round.length > 0;) {
      const plots = round.flatMap(({ faults, openings }) =>
        openings
          .filter(({ fault, single }) => single && !seen.has(fault) && seen.add(fault))
          .map(({ fault }) => [...faults, fault]),
      );
      round = await this.trials(plots);
      const found = shortest(round);
      if (found) return found;
    }
    return undefined;
  }

  private async combinations(faultless: Result): Promise<Result | undefined> {
    let budget = this.settings.maxCombinations;
    let level = [faultless];
    for (let depth = 1; depth <= this.settings.maxFaults && level.length > 0; depth++) {
      const plots = level.flatMap(({ faults, openings }) =>
        [...new Set(openings.map(({ fault }) => fault))].map((fault) => [...faults, fault]),
      );
      const fresh = plots.filter((faults) => !this.results.has(keyOf(faults)));
      const left = new Set(depth === 1 ? [] : shuffled(fresh).slice(budget));
      if (depth > 1) budget -= fresh.length - left.size;
      this.skipped += left.size;
      level = await this.trials(plots.filter((faults) => !left.has(faults)));
      const found = shortest(level);
      if (found) return found;
    }
    return undefined;
  }

  /** Leaves out each fault that the story can do without. */
  private async shrink(found: Result): Promise<Result> {
    const { faults } = found;
    const fewer = faults.map((spare) => faults.filter((fault) => fault !== spare));
    const shorter = shortest(await this.trials(fewer));
    return shorter ? this.shrink(shorter) : found;
  }

  private async trials(plots: readonly string[][]): Promise<Result[]> {
    const results = [];
    for (const faults of plots) results.push(await this.trial(faults));
    return results;
  }
}

function keyOf(faults: readonly string[]): string {
  return JSON.stringify(faults);
}

function shortest(results: readonly Result[]): Result | undefined {
  return results
    .filter(({ problem }) => problem)
    .map((it) => ({ ...it, faults: it.faults.filter((one) => !it.unreached.includes(one)) }))
    .sort((a, b) => a.faults.length - b.faults.length || a.story.length - b.story.length)[0];
}

/** The same order every time, so that a test that passes today passes tomorrow. */
function shuffled<T>(items: readonly T[]): T[] {
  const random = seededRandom(items.length);
  const ranked = items.map((item) => ({ item, rank: random() }));
  return ranked.sort((a, b) => a.rank - b.rank).map(({ item }) => item);
}
