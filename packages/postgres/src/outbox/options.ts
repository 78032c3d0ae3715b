import type { BackoffOptions, CallOptions, Duration } from "@longship/bus-core";
import { attemptsOption, backoffOption, count, DAY, signal } from "@longship/bus-core/internal";
import { durationOption } from "@longship/bus-core/transport";
import { z } from "zod";

/** For `outbox.relay`. */
export interface RelayOptions extends CallOptions {
  /** The most rows that it takes at once, up to 1,000. Default 100. */
  batchSize?: number | undefined;
  /** How often it looks without being woken. Default `"1s"`. */
  pollInterval?: Duration | undefined;
  /** How long rows stay with a relay that has gone silent. Default `"30s"`. */
  lease?: Duration | undefined;
  /** Tries before a row is set aside. An outage or a full queue spends none. Default 10. */
  attempts?: number | undefined;
  backoff?: BackoffOptions | undefined;
}

export const relayOptions = z.strictObject({
  batchSize: count.max(1000).default(100),
  pollInterval: durationOption(10, DAY).default(1000),
  lease: durationOption(100, DAY).default(30_000),
  attempts: attemptsOption.default(10),
  backoff: backoffOption,
  signal,
});
export type RelaySettings = z.output<typeof relayOptions>;
