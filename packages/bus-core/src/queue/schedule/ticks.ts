/** When a schedule's tasks are due. */
import { Cron } from "croner";
import { z } from "zod";
import { toError } from "../../codec/failure.js";
import { ValidationError } from "../../errors.js";
import { quote } from "../../names.js";

/** A tick this late counts as missed. */
const MISSED_AFTER = 60_000;
const MOST_AT_ONCE = 100;

export const timing = z.object({
  cron: z.string().optional(),
  timeZone: z.string().optional(),
  every: z.number().positive().optional(),
  missed: z.enum(["latest", "skip", "all"]),
  /** When this timing was first set. Intervals count from here. */
  since: z.number(),
  /** Ticks up to this time are dealt with. */
  through: z.number(),
});
type Timing = z.output<typeof timing>;

export function checkTiming(schedule: Timing, what: string): void {
  const { cron, timeZone, every } = schedule;
  const refuse = (problem: string) => new ValidationError(`Bad options for ${what}: ${problem}`);
  if ((cron === undefined) === (every === undefined)) throw refuse("give either cron or every");
  if (cron === undefined) {
    if (timeZone !== undefined) throw refuse("timeZone: it applies only to cron");
    return;
  }
  try {
    new Intl.DateTimeFormat("en", { timeZone });
  } catch {
    throw refuse(`timeZone: ${quote(timeZone ?? "")} is not an IANA zone such as "Europe/Oslo"`);
  }
  let first: number;
  try {
    // The library would take a text with a colon for a date.
    if (cron.includes(":")) throw new Error("it holds a colon");
    first = tickFinder(schedule)(schedule.since);
  } catch (error) {
    const problem = toError(error).message.replace(/^CronPattern: /, "");
    throw refuse(`cron: ${quote(cron)} is not a cron expression: ${quote(problem, 200)}`);
  }
  if (first === Infinity) throw refuse(`cron: ${quote(cron)} never comes round`);
}

/** Gives the first tick after a time, or `Infinity`. */
export function tickFinder({ cron, timeZone = "UTC", every = 0, since }: Timing) {
  if (cron === undefined) {
    return (after: number) => since + (Math.floor((after - since) / every) + 1) * every;
  }
  const pattern = new Cron(cron, { timezone: timeZone, mode: "5-or-6-parts", sloppyRanges: true });
  return (after: number) => pattern.nextRun(new Date(after))?.getTime() ?? Infinity;
}

/** The ticks to push now, and the time up to which the timing is then dealt with. */
export function dueTicks(schedule: Timing, now: number): { ticks: number[]; through: number } {
  const next = tickFinder(schedule);
  const ticks: number[] = [];
  let { through } = schedule;
  const late = now - MISSED_AFTER;
  if (schedule.missed !== "all" && next(through) <= late) {
    if (schedule.missed === "latest") ticks.push(lastTick(next, through, late));
    through = late;
  }
  for (let tick = next(through); tick <= now && ticks.length < MOST_AT_ONCE; tick = next(tick)) {
    ticks.push((through = tick));
  }
  return { ticks, through };
}

/** The last tick in `(after, until]`, by halving, since there may be millions. */
function lastTick(next: (after: number) => number, after: number, until: number): number {
  let last = next(after);
  for (let high = until; next(last) <= until;) {
    const middle = Math.floor((last + high) / 2);
    if (next(middle) <= until) last = next(middle);
    else high = middle;
  }
  return last;
}
