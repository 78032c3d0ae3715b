import type { Site } from "../app.js";

/** What a producer or worker process is told at its start. */
export interface Brief extends Site {
  /** "worker-0", "producer-1" and so on. A replacement has the name of the process that it follows. */
  readonly name: string;
  readonly seed: number;
  readonly folder: string;
  /** Round n of each lane is due at `begin + n * pace`. A lane does at least `rounds`. */
  readonly begin: number;
  readonly pace: number;
  readonly rounds: number;
  /** How far this process's clock is off. */
  readonly skew: number;
}

export const PRODUCERS = ["producer-0", "producer-1"];
export const WORKERS = ["worker-0", "worker-1", "worker-2"];
export const LANES = 4;
export const TASKS_PER_ROUND = 20;
