/** What becomes of a row whose send has failed. */
import { BrokerError, LongshipError } from "@longship/bus-core";
import { backoffDelay, isOutage } from "@longship/bus-core/internal";
import type { RelaySettings } from "./options.js";
import type { KeptOutboxRow, OutboxRow } from "./repository.js";
import { encodeError } from "./set-aside.js";

/** `unreadable` is for a row that this release cannot read, which no retry would change. */
export function afterFailure(
  row: OutboxRow,
  { error, unreadable }: { error: unknown; unreadable: boolean },
  settings: RelaySettings,
): KeptOutboxRow {
  const failures = row.failures + 1;
  const blameless = isBrokersFault(error);
  const attempts = row.attempts + (blameless ? 0 : 1);
  const poison = unreadable || (!blameless && attempts >= settings.attempts);
  const delay = poison ? Infinity : backoffDelay(settings.backoff, failures);
  return { position: row.position, failures, attempts, error: encodeError(error), delay };
}

/** A broker that has no room for an event or a journal says so with BrokerError. */
function isBrokersFault(error: unknown): boolean {
  if (isOutage(error) || error instanceof BrokerError) return true;
  return error instanceof LongshipError && ["QUEUE_FULL", "BUCKET_FULL"].includes(error.code);
}
