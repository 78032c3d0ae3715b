export const NANOS_PER_MS = 1_000_000;

/** The metadata that JetStream encodes in a delivered message's ack subject. */
interface Delivery {
  /** How often the message has been delivered, this time included. */
  readonly count: number;
  /** The message's sequence number in its stream. */
  readonly sequence: number;
  /** Counts the consumer's deliveries, from 1. */
  readonly consumerSequence: number;
  /** When the message was stored, in nanoseconds since 1970. Too large for a number. */
  readonly timestamp: string;
}

/** Reads `$JS.ACK.[<domain>.<account>.]<stream>.<consumer>.<count>.<seq>.<cseq>.<time>.…`. */
export function readDelivery(ackSubject: string): Delivery {
  const tokens = ackSubject.split(".");
  const at = tokens.length > 9 ? 6 : 4;
  return {
    count: Number(tokens[at]),
    sequence: Number(tokens[at + 1]),
    consumerSequence: Number(tokens[at + 2]),
    timestamp: tokens[at + 3] ?? "",
  };
}

const COUNT = /^(?:[^.]+\.){4}(\d+)(?:\.\d+){4}$/;

/** A fast path for `count` alone, which every lease needs. It avoids splitting the subject. */
export function deliveryCount(ackSubject: string): number {
  return Number(COUNT.exec(ackSubject)?.[1] ?? readDelivery(ackSubject).count);
}
