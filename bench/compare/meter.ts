import { cpus } from "node:os";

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
