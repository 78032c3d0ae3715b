/**
 * Renews and settles leases. A lease is a JetStream delivery that has not been acked yet.
 *
 * Settling with a `next` item, as a retry does, takes three steps:
 * 1. Send `IN_PROGRESS` for the old message, which shows whether its consumer still exists.
 * 2. Write the new message, with the id that `replacementId` derives from the old one.
 * 3. Ack the old message.
 *
 * After a crash before step 2, the old message is redelivered. After one between 2 and 3, the
 * stream has both, and replaced.ts acks the old one when it is redelivered.
 */
import { asUint8Array, type Lease, type Settlement } from "@longship/bus-core/transport";
import type { Msg } from "nats";
import { deliveryCount } from "../jetstream/delivery.js";
import { ACK, IN_PROGRESS, nakWithDelay, sendAcks } from "./acks.js";
import type { LaneUsage } from "./lane-consumer.js";
import type { Lanes } from "./lanes.js";
import { type Lane, replacementId, toMessage } from "./layout.js";

/** Where the leases of one pull came from. */
export interface LeaseSource {
  readonly queue: string;
  readonly lane: Lane;
  readonly consumer: string;
  readonly usage: LaneUsage;
}

export class NatsLease implements Lease {
  readonly body: Uint8Array;
  readonly deliveries: number;
  readonly ackSubject: string;
  settled = false;

  constructor(
    message: Msg,
    readonly source: LeaseSource,
  ) {
    this.body = asUint8Array(message.data);
    this.ackSubject = message.reply ?? "";
    // In `later`, the server's count includes deliveries to promoters, which are not attempts.
    this.deliveries = source.lane === "later" ? 1 : deliveryCount(this.ackSubject);
    source.usage.inFlight++;
  }
}

export function renew(lanes: Lanes, leases: readonly Lease[], duration: number) {
  return byConsumer(
    leases.map((lease) => ({ lease })),
    async (source, group) => {
      // A lease from `Promoter.leaseInPlace` is held by a delayed NAK, and not by `ack_wait`.
      const inPlace = source.lane === "later";
      if (!inPlace) {
        const consumer = lanes.consumer(source.lane);
        await consumer.ready(consumer.usageFor(duration));
      }
      const body = inPlace ? nakWithDelay(duration) : IN_PROGRESS;
      const acks = group.map(({ lease }) => ({ subject: lease.ackSubject, body }));
      return sendAcks(lanes.jetstream, source, acks);
    },
  );
}

export function settle(lanes: Lanes, settlements: readonly Settlement[]) {
  return byConsumer(settlements, async (source, group) => {
    const acks = group.map(({ lease }) => ({ subject: lease.ackSubject, body: ACK }));
    const replaced = group.some(({ next }) => next)
      ? group.flatMap(({ next }, at) => (next && acks[at] ? [{ next, ack: acks[at] }] : []))
      : [];
    if (replaced.length > 0) {
      // A lease on a queue that has been recreated must not put its item into the new one.
      const renewals = replaced.map(({ ack }) => ({ ...ack, body: IN_PROGRESS }));
      if (!(await sendAcks(lanes.jetstream, source, renewals))) return false;
      const written = await lanes.write(
        replaced.map(({ next, ack }) =>
          toMessage(lanes, { ...next, id: replacementId(ack.subject) }),
        ),
      );
      // If the stream is full, keep the old message and have it redelivered at the new due time.
      replaced.forEach(({ next, ack }, at) => {
        if (written[at] === "full")
          ack.body = nakWithDelay((next.due ?? 0) - lanes.jetstream.clock.now());
      });
    }
    const held = await sendAcks(lanes.jetstream, source, acks);
    for (const { lease } of group) {
      lease.settled = true;
      lease.source.usage.inFlight--;
    }
    return held;
  });
}

type NatsSettlement = Settlement & { readonly lease: NatsLease };

/** Acts on each consumer's share of the leases, and says for each lease whether it was still held. */
async function byConsumer(
  given: readonly Settlement[],
  act: (source: LeaseSource, group: NatsSettlement[]) => Promise<boolean>,
): Promise<boolean[]> {
  const groups = new Map<
    string,
    { source: LeaseSource; members: NatsSettlement[]; held: boolean }
  >();
  const groupOfEach = (given as readonly NatsSettlement[]).map((member) => {
    const { source, settled } = member.lease;
    if (settled) return undefined;
    let group = groups.get(source.consumer);
    if (!group) groups.set(source.consumer, (group = { source, members: [], held: false }));
    group.members.push(member);
    return group;
  });
  await Promise.all(
    Array.from(groups.values(), async (group) => {
      group.held = await act(group.source, group.members);
    }),
  );
  return groupOfEach.map((group) => group?.held ?? false);
}
