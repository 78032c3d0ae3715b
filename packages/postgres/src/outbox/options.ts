import type { BackoffOptions, Duration } from "@longship/bus-core";
import { attemptsOption, backoffOption, count, DAY, duration } from "@longship/bus-core/internal";
import { z } from "zod";

export interface RelayOptions {
  /** The most rows that it takes at once, up to 1,000. Default 100. */
  batch?: number | undefined;
  /** How often it looks without being woken. Default `"1s"`. */
  poll?: Duration | undefined;
  /** How long rows stay with a relay that has gone silent. Default `"30s"`. */
  lease?: Duration | undefined;
  /** Tries before a row is set aside. An outage or a full queue spends none. Default 10. */
  attempts?: number | undefined;
  backoff?: BackoffOptions | undefined;
}

export const relayOptions = z.strictObject({
  batch: count.max(1000).default(100),
  poll: duration(10, DAY).default(1000),
  lease: duration(100, DAY).default(30_000),
  attempts: attemptsOption.default(10),
  backoff: backoffOption,
});
export type RelaySettings = z.output<typeof relayOptions>;
