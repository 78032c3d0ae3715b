/** Figures as people read them. */

const SPANS = [
  ["d", 86_400_000],
  ["h", 3_600_000],
  ["m", 60_000],
  ["s", 1000],
] as const;
const SIZES = ["B", "KiB", "MiB", "GiB", "TiB"];

export const figure = (count: number) => count.toLocaleString("en-US");

export function counted(count: number, noun: string): string {
  return `${figure(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/** In its two largest units: "250ms", "1.5s", "2h 5m". */
export function span(milliseconds: number): string {
  if (milliseconds < 1000) return `${Math.max(Math.round(milliseconds), 0)}ms`;
  if (milliseconds < 10_000) return `${Math.floor(milliseconds / 100) / 10}s`;
  const parts = SPANS.map(([unit, length], index) => {
    const count = Math.floor((milliseconds % (SPANS[index - 1]?.[1] ?? Infinity)) / length);
    return count > 0 ? `${count}${unit}` : "";
  });
  const first = parts.findIndex(Boolean);
  return parts
    .slice(first, first + 2)
    .join(" ")
    .trim();
}

export function fromNow(time: Date): string {
  const ahead = time.getTime() - Date.now();
  const length = span(Math.round(Math.abs(ahead) / 1000) * 1000);
  if (length === "0ms") return "now";
  return ahead > 0 ? `in ${length}` : `${length} ago`;
}

export function moment(time: Date): string {
  return `${time.toISOString().slice(0, 19).replace("T", " ")} UTC (${fromNow(time)})`;
}

export function size(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), SIZES.length - 1);
  return `${(bytes / 1024 ** power).toFixed(power > 0 ? 1 : 0)} ${SIZES[power] ?? ""}`;
}

/** The time of day in UTC, to the millisecond. */
export const clockTime = () => new Date().toISOString().slice(11, 23);
