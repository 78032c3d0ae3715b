/**
 * Recovers from a crash in the middle of a retry. Replacing an item takes a write and then an ack
 * (see lease.ts). If the holder crashes between the two, the old item is redelivered beside the new
 * one, and two workers would run one task at once. So for each redelivered item, this asks whether
 * the stream already knows the id of its replacement.
 */
import { ACK, sendAcks } from "./acks.js";
import type { Lanes } from "./lanes.js";
import { replacementId } from "./layout.js";
import type { NatsLease } from "./lease.js";
import { knowsIds } from "./limited-append.js";

/** Acks the items that have been replaced, and gives the other leases. All come from one pull. */
export async function withoutReplaced(lanes: Lanes, leases: NatsLease[]): Promise<NatsLease[]> {
  const { jetstream } = lanes;
  // Before 2.12, a cluster remembers the id of a refused probe, and would then drop the real write.
  if (jetstream.client.clustered && !jetstream.client.serverIsAtLeast(2, 12)) return leases;
  const redelivered = leases.filter(({ deliveries }) => deliveries > 1);
  const ids = redelivered.map(({ ackSubject }) => replacementId(ackSubject));
  // If the probe fails, return the leases anyway. At worst, a task runs twice.
  const known = await knowsIds(lanes, ids).catch(() => []);
  const replaced = redelivered.filter((_, at) => known[at]);
  if (!replaced[0]) return leases;
  for (const lease of replaced) {
    lease.settled = true;
    lease.source.usage.inFlight--;
  }
  const acks = replaced.map(({ ackSubject }) => ({ subject: ackSubject, body: ACK }));
  // If an ack is lost, the item is redelivered and checked here again.
  await sendAcks(jetstream, replaced[0].source, acks).catch(() => undefined);
  return leases.filter(({ settled }) => !settled);
}
