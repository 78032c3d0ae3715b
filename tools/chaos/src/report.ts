import type { Verdict } from "./check/check.js";
import { median } from "./check/levels.js";

const SHOWN = 10;

/** One line of counts, and then the first violations and the levels of a soak. */
export function describeSeed({ violations, counts, faults, levels }: Verdict): string {
  return [
    listCounts({ violations: violations.length, faults: faults.length, ...counts }),
    ...violations.slice(0, SHOWN),
    ...Object.entries(levels).map(
      ([gauge, thirds]) => `${gauge}: ${thirds.map((it) => it.toFixed(1)).join(", ")} MiB`,
    ),
  ].join("\n  ");
}

/** The sums, and the time to recover from each kind of fault. */
export function describeAll(verdicts: readonly Verdict[]): string {
  const faults = verdicts.flatMap((verdict) => verdict.faults);
  const violations = verdicts.flatMap((verdict) => verdict.violations).length;
  const sums: Record<string, number> = {
    seeds: verdicts.length,
    violations,
    faults: faults.length,
  };
  for (const [what, count] of verdicts.flatMap(({ counts }) => Object.entries(counts))) {
    sums[what] = (sums[what] ?? 0) + count;
  }
  const kinds = [...new Set(faults.map(({ kind }) => kind))].sort().map((name) => {
    const all = faults.filter(({ kind }) => kind === name);
    const times = all.flatMap(({ recovery }) => recovery ?? []);
    const recovered = `, recovered in ${median(times)} ms, at worst ${Math.max(...times)} ms`;
    return `${name}: ${all.length}${times.length > 0 ? recovered : ""}`;
  });
  return [listCounts(sums), ...kinds].join("\n  ");
}

function listCounts(counts: Record<string, number>): string {
  return Object.entries(counts)
    .map(([what, count]) => `${count} ${what}`)
    .join(", ");
}
