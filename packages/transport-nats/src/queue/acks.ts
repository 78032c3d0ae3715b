import { NotFoundError } from "@longship/bus-core";
import { isNoResponders, NO_BYTES } from "../client/headers.js";
import type { JetStream } from "../jetstream/jetstream.js";
import { unavailable } from "../jetstream/refusals.js";

/** What is said about one delivery. */
export interface Ack {
  readonly subject: string;
  readonly body: Uint8Array;
}

export const ACK: Uint8Array = NO_BYTES;
export const IN_PROGRESS = Buffer.from("+WPI");

/** Has the item delivered again after a time, whatever the consumer's `ack_wait`. */
export function nakWithDelay(milliseconds: number): Uint8Array {
  return Buffer.from(`-NAK ${Math.max(Math.ceil(milliseconds), 1)}ms`);
}

/**
 * Resolves once the consumer has taken all the acks, or with false if it is gone. A consumer takes
 * them in order, so an answer to the last one vouches for the rest, at half the traffic.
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
