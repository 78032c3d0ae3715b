export const NANOS_PER_MS = 1_000_000;

interface Delivery {
  /** How often the message has been delivered, this time included. */
  readonly count: number;
  /** The message's place in its stream. */
  readonly sequence: number;
  /** This delivery's place among all those of its consumer. */
  readonly consumerSequence: number;
  /** When the message was stored, in nanoseconds since 1970, which no number holds exactly. */
  readonly timestamp: string;
}

/** Reads `$JS.ACK.[<domain>.<account>.]<stream>.<consumer>.<count>.<seq>.<position>.<time>.…`. */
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

/** The `count` alone, which every lease needs, without taking the usual subject apart. */
export function deliveryCount(ackSubject: string): number {
  return Number(COUNT.exec(ackSubject)?.[1] ?? readDelivery(ackSubject).count);
}
