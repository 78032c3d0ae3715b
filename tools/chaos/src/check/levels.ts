import { type Entry, only } from "../ledger.js";
import type { Findings } from "./findings.js";

const MIB = 1024 * 1024;

/** The median of a gauge in each third of a soak, in MiB. */
export type Levels = Record<string, number[]>;

/**
 * The first third is for warming up. From the second to the last, a gauge may rise by a tenth.
 * Resident memory may by half, as V8 grows and shrinks its young generation by a third of it.
 */
export function checkLevels(entries: readonly Entry[], findings: Findings): Levels {
  const readings = only(entries, "gauge");
  const levels: Levels = {};
  for (const name of new Set(readings.map(({ gauge }) => gauge))) {
    const series = readings.filter(({ gauge }) => gauge === name).map(({ bytes }) => bytes / MIB);
    const third = series.length / 3;
    levels[name] = [0, 1, 2].map((at) => median(series.slice(at * third, (at + 1) * third)));
    const [, middle = 0, last = 0] = levels[name];
    if (last > middle * (name.endsWith("resident") ? 1.5 : 1.1)) {
      findings.violate(`${name} grew from ${middle.toFixed(1)} to ${last.toFixed(1)} MiB`);
    }
  }
  return levels;
}

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] ?? NaN;
}
