import { asUint8Array, type Lease, type Settlement } from "@longship/bus-core/transport";
import type { Msg } from "nats";
import { deliveryCount } from "../jetstream/delivery.js";
import { comeBackIn, DONE, sendAcks, STILL_WORKING } from "./acks.js";
import type { Use } from "./lane-consumer.js";
import type { Lanes } from "./lanes.js";
import { type Lane, place, successorId } from "./layout.js";

/** Where the leases of one pull came from. */
export interface Source {
  readonly queue: string;
  readonly lane: Lane;
  readonly consumer: string;
  readonly use: Use;
}

export class NatsLease implements Lease {
  readonly body: Uint8Array;
  readonly deliveries: number;
  readonly ackSubject: string;
  settled = false;

  constructor(
    message: Msg,
    readonly source: Source,
  ) {
    this.body = asUint8Array(message.data);
    this.ackSubject = message.reply ?? "";
    // In `later`, most deliveries went to a mover.
    this.deliveries = source.lane === "later" ? 1 : deliveryCount(this.ackSubject);
    source.use.open++;
  }
}

export function renew(lanes: Lanes, leases: readonly Lease[], duration: number) {
  return byConsumer(
    leases.map((lease) => ({ lease })),
    async (source, group) => {
      const parked = source.lane === "later";
      if (!parked) {
        const consumer = lanes.consumer(source.lane);
        await consumer.ready(consumer.use(duration));
      }
      const body = parked ? comeBackIn(duration) : STILL_WORKING;
      const acks = group.map(({ lease }) => ({ subject: lease.ackSubject, body }));
      return sendAcks(lanes.jetstream, source, acks);
    },
  );
}

export function settle(lanes: Lanes, settlements: readonly Settlement[]) {
  return byConsumer(settlements, async (source, group) => {
    const acks = group.map(({ lease }) => ({ subject: lease.ackSubject, body: DONE }));
    const replaced = group.some(({ next }) => next)
      ? group.flatMap(({ next }, at) => (next && acks[at] ? [{ next, ack: acks[at] }] : []))
      : [];
    if (replaced.length > 0) {
      // A lease on a queue that has been recreated must not put its item into the new one.
      const touches = replaced.map(({ ack }) => ({ ...ack, body: STILL_WORKING }));
      if (!(await sendAcks(lanes.jetstream, source, touches))) return false;
      const written = await lanes.write(
        replaced.map(({ next, ack }) => place(lanes, { ...next, id: successorId(ack.subject) })),
      );
      // Without room for the new item, the old one comes back in its place.
      replaced.forEach(({ next, ack }, at) => {
        if (written[at] === "full")
          ack.body = comeBackIn((next.due ?? 0) - lanes.jetstream.clock.now());
      });
    }
    const held = await sendAcks(lanes.jetstream, source, acks);
    for (const { lease } of group) {
      lease.settled = true;
      lease.source.use.open--;
    }
    return held;
  });
}

type Own = Settlement & { readonly lease: NatsLease };

/** Acts on each consumer's share of the leases, and says for each lease whether it was still held. */
async function byConsumer(
  given: readonly Settlement[],
  act: (source: Source, group: Own[]) => Promise<boolean>,
): Promise<boolean[]> {
  const groups = new Map<string, { source: Source; members: Own[]; held: boolean }>();
  const places = (given as readonly Own[]).map((member) => {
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
  return places.map((group) => group?.held ?? false);
}
