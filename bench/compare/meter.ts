import { cpus } from "node:os";
import { dataOf, type Data } from "./contender.js";

export interface Measured {
  /** Operations a second. */
  readonly rate: number;
  /** Milliseconds, for work whose operations can be timed one by one. */
  readonly p50: number | undefined;
  readonly p99: number | undefined;
  /** Microseconds for each operation: in this process, and in the rest of the machine. */
  readonly cpu: number;
  readonly serverCpu: number;
  readonly peakMiB: number;
}

const busy = () => cpus().reduce((sum, { times }) => sum + times.user + times.sys + times.irq, 0);

/** `work` gives how many operations it did, and notes the time that each took if it can. */
export async function measure(work: (times: number[]) => Promise<number>): Promise<Measured> {
  const times: number[] = [];
  const [busyBefore, cpuBefore, started] = [busy(), process.cpuUsage(), performance.now()];
  const count = await work(times);
  const elapsed = performance.now() - started;
  const { user, system } = process.cpuUsage(cpuBefore);
  const others = (busy() - busyBefore) * 1000 - user - system;
  times.sort((a, b) => a - b);
  return {
    rate: (count * 1000) / elapsed,
    p50: times[Math.floor(times.length * 0.5)],
    p99: times[Math.floor(times.length * 0.99)],
    cpu: (user + system) / count,
    serverCpu: Math.max(others, 0) / count,
    peakMiB: process.resourceUsage().maxRSS / 1024,
  };
}

/** Keeps `lanes` operations in flight until there have been `count`, or `length` ms have passed. */
export async function drive(
  {
    lanes,
    count = Infinity,
    length = Infinity,
  }: { lanes: number; count?: number; length?: number },
  operate: (data: Data) => unknown,
  times?: number[],
): Promise<number> {
  const end = performance.now() + length;
  let next = 0;
  const lane = async () => {
    for (let now = performance.now(); next < count && now < end;) {
      const started = now;
      await operate(dataOf(next++));
      now = performance.now();
      times?.push(now - started);
    }
  };
  await Promise.all(Array.from({ length: lanes }, lane));
  return next;
}
