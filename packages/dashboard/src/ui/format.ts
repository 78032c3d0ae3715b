import type { Count, QueueRef } from "../protocol.js";

export function number(value: number): string {
  return value.toLocaleString("en-US", { maximumFractionDigits: value < 10 ? 1 : 0 });
}

export function plural(count: number, noun: string): string {
  return `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
}

export function counted({ count, more }: Count): string {
  return more && count === 0 ? "?" : number(count) + (more ? "+" : "");
}

export function rate(perSecond: number | undefined): string {
  return perSecond === undefined ? "–" : `${number(perSecond)}/s`;
}

export function bytes(size: number): string {
  const power = Math.min(Math.floor(Math.log2(size || 1) / 10), 4);
  return `${number(size / 1024 ** power)} ${["B", "KiB", "MiB", "GiB", "TiB"][power] ?? ""}`;
}

const UNITS = [
  ["d", 86_400_000],
  ["h", 3_600_000],
  ["min", 60_000],
  ["s", 1000],
] as const;

/** In its two largest units, or roughly, in one. */
export function duration(ms: number, rough = false): string {
  if (ms < 1000) return ms < 1 ? "<1 ms" : `${Math.round(ms)} ms`;
  if (ms < 10_000 && !rough) return `${number(ms / 1000)} s`;
  const at = UNITS.findIndex(([, length]) => ms >= length);
  const [[unit, length] = UNITS[3], smaller] = UNITS.slice(at);
  const rest = smaller && !rough ? Math.floor((ms % length) / smaller[1]) : 0;
  return `${Math.floor(ms / length)} ${unit}${rest ? ` ${rest} ${smaller?.[0] ?? ""}` : ""}`;
}

export function relative(time: number, now = Date.now()): string {
  if (Math.abs(time - now) < 1000) return "now";
  return time < now ? `${duration(now - time, true)} ago` : `in ${duration(time - now, true)}`;
}

export function clock(time: number): string {
  return new Date(time).toLocaleTimeString(undefined, { hourCycle: "h23" });
}

export function moment(time: number): string {
  return new Date(time).toLocaleString(undefined, {
    dateStyle: "medium",
    timeStyle: "long",
    hourCycle: "h23",
  });
}

export function queueName({ name, group }: QueueRef): string {
  return group === undefined ? name : `${name} / ${group}`;
}
