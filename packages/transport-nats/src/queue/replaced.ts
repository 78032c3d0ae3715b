/**
 * To replace an item takes a write and then an ack. A holder that dies between the two leaves the
 * old item to be delivered again beside the new one, and two workers would have one task at once.
 */
import { ACK, sendAcks } from "./acks.js";
import type { Lanes } from "./lanes.js";
import { replacementId } from "./layout.js";
import type { NatsLease } from "./lease.js";
import { knowsIds } from "./limited-append.js";

/** Finishes such replacements, and gives the other leases. All come from one pull. */
export async function withoutReplaced(lanes: Lanes, leases: NatsLease[]): Promise<NatsLease[]> {
  const { jetstream } = lanes;
  // An older cluster would remember the id that it is asked about, and refuse the real write.
  if (jetstream.client.clustered && !jetstream.client.serverIsAtLeast(2, 12)) return leases;
  const redelivered = leases.filter(({ deliveries }) => deliveries > 1);
  const ids = redelivered.map(({ ackSubject }) => replacementId(ackSubject));
  // What is leased must be handed over, and without an answer the worst is a task that runs twice.
  const known = await knowsIds(lanes, ids).catch(() => []);
  const replaced = redelivered.filter((_, at) => known[at]);
  if (!replaced[0]) return leases;
  for (const lease of replaced) {
    lease.settled = true;
    lease.source.usage.inFlight--;
  }
  const acks = replaced.map(({ ackSubject }) => ({ subject: ackSubject, body: ACK }));
  // One that is not taken comes back to here.
  await sendAcks(jetstream, replaced[0].source, acks).catch(() => undefined);
  return leases.filter(({ settled }) => !settled);
}
