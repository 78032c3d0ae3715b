/** The results as Markdown. A ratio is taken within each round, and then the median of the rounds. */
import { median } from "../measures.js";
import type { Measured } from "./meter.js";
import type { Entrant, Row } from "./rows.js";

export interface Result {
  readonly row: Row;
  readonly rounds: ReadonlyMap<Entrant, readonly Measured[]>;
}

export function medianOf(rounds: readonly Measured[], field: keyof Measured): number {
  return median(rounds.map((round) => round[field] ?? NaN));
}

export function figure(value: number): string {
  return Number.isNaN(value) ? "" : value.toLocaleString("en", { maximumSignificantDigits: 3 });
}

export function table(head: string[], lines: string[][]): string {
  return [head, head.map(() => "---"), ...lines]
    .map((cells) => `| ${cells.join(" | ")} |`)
    .join("\n");
}

export function ratioTable(results: readonly Result[]): string {
  const lines = results.flatMap(({ row: { title, by, targets }, rounds }) =>
    targets.flatMap(([ours, other, target]) => {
      const [mine, theirs] = [rounds.get(ours), rounds.get(other)];
      if (!mine || !theirs) return [];
      const ratios = mine.map((round, index) => (round[by] ?? NaN) / (theirs[index]?.[by] ?? NaN));
      const ratio = median(ratios);
      const met = by === "rate" ? ratio >= target : ratio <= target;
      const spread = `${Math.min(...ratios).toFixed(2)} to ${Math.max(...ratios).toFixed(2)}`;
      const aim = `${by === "rate" ? "≥" : "≤"} ${target}${met ? "" : ", **missed**"}`;
      const work = by === "rate" ? title : `${title}, ${by}`;
      return [
        [
          work,
          ours.replace(/.* on /, ""),
          other.replace(/ on .*/, ""),
          ratio.toFixed(2),
          spread,
          aim,
        ],
      ];
    }),
  );
  return table(["Work", "Longship on", "Beside", "Ratio", "Rounds", "Aim"], lines);
}

export function figureTable({ row, rounds }: Result): string {
  const fields = ["rate", "p50", "p99", "cpu", "serverCpu", "peakMiB"] as const;
  const lines = [...rounds].map(([entrant, measured]) => [
    entrant,
    // The pauses of an idle queue would count towards all but the latency.
    ...fields.map((field) =>
      row.work === "latency" && !field.startsWith("p") ? "" : figure(medianOf(measured, field)),
    ),
  ]);
  return table(
    [row.title, "A second", "p50 ms", "p99 ms", "CPU µs", "Server CPU µs", "Peak MiB"],
    lines,
  );
}
