import { z } from "zod";
import { DAY, type Duration, durationOption } from "../../options.js";

/** The waits between attempts. */
export interface BackoffOptions {
  /** The wait after the first failure. Default `"1s"`. */
  initial?: Duration | undefined;
  /** The longest wait. Default `"1m"`, or `initial` if that is longer. */
  max?: Duration | undefined;
  /** Each wait is this many times the one before. Default 2. */
  factor?: number | undefined;
  /** A wait is lengthened at random by up to this share of it. Default 0.2. */
  jitter?: number | undefined;
}

export const backoffOption = z
  .strictObject({
    initial: durationOption(0, 366 * DAY).default(1000),
    max: durationOption(0, 366 * DAY).optional(),
    factor: z.number().min(1).default(2),
    jitter: z.number().min(0).max(1).default(0.2),
  })
  .prefault({});
export type Backoff = z.output<typeof backoffOption>;

/** How long to wait after attempt number `attempt` has failed. */
export function backoffDelay(backoff: Backoff, attempt: number, random = Math.random()): number {
  const { initial, factor, jitter, max = Math.max(initial, 60_000) } = backoff;
  if (initial === 0) return 0;
  const stretch = 1 + jitter * random;
  const grown = initial * factor ** (attempt - 1) * stretch;
  // At the cap, jitter shortens instead, or tasks that failed together would return together.
  return Math.ceil(grown <= max ? grown : Math.max(max / stretch, Math.min(initial, max)));
}
