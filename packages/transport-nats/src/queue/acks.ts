import { NotFoundError } from "@longship/bus-core";
import { isNoResponders, NO_BYTES } from "../client/headers.js";
import type { JetStream } from "../jetstream/jetstream.js";
import { unavailable } from "../jetstream/refusals.js";

/** A reply to a delivery's ack subject: `ACK`, `IN_PROGRESS` or `nakWithDelay`. */
export interface Ack {
  readonly subject: string;
  readonly body: Uint8Array;
}

export const ACK: Uint8Array = NO_BYTES;
/** Restarts the delivery's `ack_wait`, which renews the lease. */
export const IN_PROGRESS = Buffer.from("+WPI");

/** Has the item delivered again after a time, whatever the consumer's `ack_wait`. */
export function nakWithDelay(milliseconds: number): Uint8Array {
  return Buffer.from(`-NAK ${Math.max(Math.ceil(milliseconds), 1)}ms`);
}

/**
 * Resolves with true once the consumer has processed all the acks, or with false if it is gone. A
 * consumer processes acks in order, so only the last asks for a reply, which halves the traffic.
 */
export async function sendAcks(
  jetstream: JetStream,
  { queue, consumer }: { queue: string; consumer: string },
  acks: readonly Ack[],
): Promise<boolean> {
  const last = acks.at(-1);
  if (!last) return true;
  let gone = false;
  const probe = async () => {
    gone = !(await jetstream.consumerInfo(queue, consumer));
    if (gone) throw new NotFoundError(`The consumer ${consumer} of ${queue} does not exist.`);
  };
  try {
    for (const ack of acks) if (ack !== last) jetstream.client.publish(ack.subject, ack.body);
    if (!isNoResponders(await jetstream.requests.one(last, { probe }))) return true;
    await probe();
  } catch (error) {
    if (gone) return false;
    throw error;
  }
  throw unavailable(queue);
}
